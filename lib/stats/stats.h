// A snapshot of one pool's metrics. Taking it only reads the pool, so it delays no fault.
#ifndef STATS_STATS_H
#define STATS_STATS_H

#include "share/share.h"
#include "stats/advice.h"
#include "stats/metrics.h"

// Rises only when a key of the JSON object changes its meaning.
enum { STATS_FORMAT_VERSION = 1 };

// Less unreclaimable memory than this outside the budget is what any program has.
enum { STATS_NOTABLE_PINNED_BYTES = 16 << 20 };

// In the structs below, `values` is indexed by enum metric_id, and has NaN for what is unknown.
// Strings may hold any bytes, so they must be escaped for output.

// One member of the pool.
struct stats_process {
	int pid;
	int member_index; // the key "place" in JSON and Prometheus
	bool foreign;	  // `pid` may be of another PID namespace than the host's
	enum share_engine engine;
	char name[4 * SHARE_NAME_BYTES]; // room for a name whose bad bytes were replaced
	double values[METRICS];
};

struct stats_notes {
	unsigned count;
	char text[SHARE_NOTES][SHARE_NOTE_BYTES];
};

// Starts zeroed.
struct stats {
	int host_pid; // of the process that made the pool; 0 if not visible from this PID namespace
	int segment;  // the id of the pool's shared memory
	bool joined;  // the figures are those of one job that joined the pool
	bool automatic; // the budget follows the memory limit
	enum share_engine engine;
	bool estimated; // the file engine, which sees no faults, gave some of the stall time and
			// advice
	enum share_limit_source limit_source;
	double limit_overhead_bytes; // see share_limit_for(); 0 if a higher limit would not raise
				     // the budget
	char pinned_cause[SHARE_CAUSE_BYTES]; // of METRIC_PEAK_PINNED, in words; may be empty
	struct advice advice;
	double values[METRICS];
	struct stats_notes unmanaged; // programs that ran outside the pool, each with the reason
	struct stats_notes warnings;
	struct stats_process *processes;
	size_t process_count;
	size_t process_capacity_bytes;
};

// Fills the empty `stats` with the figures of the job `share->job`, or of the whole pool if that is
// 0. `ended` is 0, or the PID of a process to include with its last figures even if it has exited.
// Returns 0 or -ENOMEM.
int stats_take(struct stats *stats, const struct share *share, int ended);

// Appends a zeroed process and returns it, or NULL if there is no memory. Earlier ones may move.
struct stats_process *stats_add_process(struct stats *stats);

// Returns the first process of `stats` that has `pid`, or NULL.
const struct stats_process *stats_find_process(const struct stats *stats, int pid);

// What a user sets in order to get a larger budget.
struct stats_remedy {
	const char *setting; // "memory limit" or "budget"
	double bytes;
};

// Returns how the job of `stats` would get a budget of `budget_bytes`.
struct stats_remedy stats_remedy_for(const struct stats *stats, double budget_bytes);

// Returns the report's name for `source`, such as "memory.max", or NULL if that is no limit.
const char *stats_limit_source_name(enum share_limit_source source);

// Frees the processes, and leaves `stats` empty.
void stats_finish(struct stats *stats);

#endif
