// The renderings of snapshots. Each appends whole lines to `out`.
#ifndef STATS_RENDER_H
#define STATS_RENDER_H

#include "stats/stats.h"

// One line.
void render_json(struct text *out, const struct stats *stats);

// The text exposition format. With `label_pools`, every sample says which pool it is from.
void render_prometheus(struct text *out, const struct stats *pools, size_t count, bool label_pools);

// Every metric, a line each, then the processes.
void render_listing(struct text *out, const struct stats *stats);

// What a job did. `start` is the pool before the job if others share it, else NULL.
void render_summary(struct text *out, const struct stats *stats, const struct stats *start);

// Two snapshots of a pool, from which totals become rates. Without `before`, rates are unknown.
struct interval {
	const struct stats *now, *before;
	double seconds;
};

// Rows in the manner of vmstat, one a pool. `tlb` adds the estimate's column.
void render_row_heading(struct text *out, bool tlb);
void render_row(struct text *out, const struct interval *interval, bool tlb);

// What top shows of a pool, in 80 columns: its state, a heading, and a row a process. The heading
// is the only line that starts with RENDER_TOP_HEADING.
#define RENDER_TOP_HEADING "    PID"
void render_top(struct text *out, const struct interval *interval);

#endif
