// Watches one job from outside while it runs, and tells its user in time of memory that escapes the
// budget and of a budget that is far too small. It ends a child that has lost its pager. It uses a
// few percent of a core at most.
#ifndef HOST_MONITOR_H
#define HOST_MONITOR_H

#include "host/usage.h"

struct monitor {
	struct share share; // a handle of the job's
	struct tree tree;
	struct usage usage;
	int root;	    // 0 if it is not watching
	bool shares_stderr; // with the job; else it writes to the root's
	uint64_t due_ns, stuck_check_due_ns;
	bool warned, advised;
	unsigned relayed; // of the account's `unsaid`
	struct monitor_mark {
		uint64_t ns, stall_ns, first_touches, returns, user_ticks;
	} mark;
};

void monitor_init(struct monitor *monitor, const struct share *share, int root, bool shares_stderr);
void monitor_finish(struct monitor *monitor);

// Writes the messages that the job's pagers could not, and says so if one of them was killed. Each
// measurement does this too, and so does the finish.
void monitor_relay_messages(struct monitor *monitor);

// Measures the job if that is due, and says whether it did.
bool monitor_step(struct monitor *monitor, uint64_t now_ns);

// Makes a measurement an account's present figures, and raises its peaks.
void monitor_record(struct share_account *account, const struct usage *usage, uint64_t now_ns);

// A process may come and go between two looks, but the kernel knows the largest resident set of all
// that were waited for. This credits what the budget cannot explain of that.
void monitor_record_largest(struct share_account *account, uint64_t pages);

#endif
