// A snapshot of one pool's metrics. Taking it only reads the pool, so it delays no fault.
#ifndef STATS_STATS_H
#define STATS_STATS_H

#include "share/share.h"
#include "stats/advice.h"
#include "stats/metrics.h"

// Rises only when a key of the JSON object changes its meaning.
enum { STATS_FORMAT_VERSION = 1 };

// Values are indexed by enum metric_id, and are NaN where unknown. Strings hold any bytes.
struct stats_process {
	int pid;
	int member_index; // in the pool
	bool foreign;	  // `pid` is of another PID namespace than the host's, or may be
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
	int host_pid;	// who made the pool; 0 if that is in a PID namespace out of sight
	int segment;	// the pool's number among shared memory segments
	bool joined;	// it is one job's share of the pool
	bool automatic; // the budget follows the memory limit
	enum share_engine engine;
	bool estimated; // an engine that sees no faults gave some of the stall time and advice
	char pinned_by[4 * SHARE_NAME_BYTES]; // who held the most of METRIC_PEAK_PINNED
	struct advice advice;
	double values[METRICS];
	struct stats_notes unmanaged, warnings;
	struct stats_process *processes;
	size_t process_count, process_capacity_bytes;
};

// Fills an empty snapshot, of the handle's job if that joined the pool. Process `ended`, unless 0,
// is included as it last was even if it has exited. Returns 0 or -ENOMEM.
int stats_take(struct stats *stats, const struct share *share, int ended);

// Appends a zeroed process. NULL if there is no memory.
struct stats_process *stats_add_process(struct stats *stats);
const struct stats_process *stats_find_process(const struct stats *stats, int pid);

// Leaves it empty.
void stats_finish(struct stats *stats);

#endif
