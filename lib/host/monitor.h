// Watches one job from outside while it runs, at the cost of a few percent of a core at most.
//
// A monitor measures the job's memory outside the budget, and warns if there is much of it. It
// advises a larger budget if the job thrashes, writes the messages that the job's pagers could not,
// and kills a child that is stuck without a pager (stuck.h).
#ifndef HOST_MONITOR_H
#define HOST_MONITOR_H

#include "host/usage.h"

struct monitor {
	struct share share; // a handle whose `job` is the watched job
	struct tree tree;
	struct ram_files files;
	uint64_t explained_pages; // the unreclaimable memory whose cause is in the account
	struct usage usage;	  // the last measurement
	int root;		  // the job's first process; 0 if the monitor is not in use
	bool shares_stderr;	  // write to this process's standard error, not to that of `root`
	uint64_t due_ns;	  // of the next measurement
	uint64_t stuck_check_due_ns;
	bool warned;	  // of unmanaged memory
	bool advised;	  // a larger budget
	unsigned relayed; // how many of the account's undelivered messages have been dealt with

	// The job's totals at the last check for thrashing.
	struct monitor_mark {
		uint64_t ns;
		uint64_t stall_ns;
		uint64_t first_touches;
		uint64_t swap_faults;
		uint64_t user_ticks;
	} mark;
};

// Starts to watch the job of the handle `share`, which is copied.
void monitor_init(struct monitor *monitor, const struct share *share, int root, bool shares_stderr);

// Relays any last messages, frees the monitor's memory and zeroes it. A zeroed monitor may be
// passed.
void monitor_finish(struct monitor *monitor);

// Writes the messages that the job's pagers could not, and warns if a pager has been killed. Each
// measurement does this too.
void monitor_relay_messages(struct monitor *monitor);

// If `due_ns` has come, measures the job, acts on the result and returns true.
bool monitor_step(struct monitor *monitor, uint64_t now_ns);

// Measures a job that has just ended, if it has written files in RAM. Those may have grown since
// the last measurement, and outlive the job.
void monitor_measure_last(struct monitor *monitor);

// Stores `usage` as the present figures of `account`, and raises its peaks.
void monitor_record(struct share_account *account, const struct usage *usage, uint64_t now_ns);

// Raises the peak of memory outside the budget to what `pages`, the job's ru_maxrss, has above the
// peak of managed memory. This catches a process that came and went between two measurements.
void monitor_record_largest(struct share_account *account, uint64_t pages);

#endif
