// Formats snapshots for output. Each function appends whole lines to `out`.
#ifndef STATS_RENDER_H
#define STATS_RENDER_H

#include "stats/stats.h"

// Appends `stats` as one line of JSON.
void render_json(struct text *out, const struct stats *stats);

// Appends the `count` snapshots of `pools` in Prometheus's text format. With `label_pools`, every
// sample says which pool it is from.
void render_prometheus(struct text *out, const struct stats *pools, size_t count, bool label_pools);

// Appends what `mosaic stat` prints: a line for each metric, and then one for each process.
void render_listing(struct text *out, const struct stats *stats);

// Appends the summary that `mosaic run` prints: the memory that a job needed and used, and the time
// that it waited. `verbose` adds the table of other budgets, and faults, ghosts and conflicts.
void render_summary(struct text *out, const struct stats *stats, const char *swap_dir,
		    bool verbose);

// How a job ended.
struct ending {
	int status;	       // of its command, as from waitpid
	uint64_t kills;	       // by the kernel for lack of memory, in the job's cgroup while it ran
	uint64_t shared_bytes; // of shared memory and tmpfs files in that cgroup, at the end
};

// Appends the last line of the summary if the job, or a process beside it, was killed.
void render_ending(struct text *out, const struct stats *stats, struct ending ending);

#endif
