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

// What a job needed, held and waited for. `verbose` adds the figures of the paper.
void render_summary(struct text *out, const struct stats *stats, const char *swap_dir,
		    bool verbose);

#endif
