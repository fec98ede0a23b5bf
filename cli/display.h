// Lays out a pool's statistics as text for `mosaic stat --every` and `mosaic top`. Each function
// appends whole lines to `out`, and leaves out the least useful figures if space is short.
#ifndef CLI_DISPLAY_H
#define CLI_DISPLAY_H

#include "stats/stats.h"

#include <limits.h>
#include <time.h>

// Two snapshots of one pool, from which running totals are turned into rates.
struct interval {
	const struct stats *now;
	const struct stats *before; // NULL if there is no earlier snapshot: rates then show as "-"
	double seconds;		    // from `before` to `now`
};

// The space that output may take, in characters.
struct display_size {
	int columns;
	int lines;
};

#define DISPLAY_UNLIMITED ((struct display_size){INT_MAX, INT_MAX})

// Appends the heading for the rows that display_row() makes with the same `columns` and `with_tlb`.
void display_row_heading(struct text *out, int columns, bool with_tlb);

// Appends one row for the pool, in the manner of vmstat, for a terminal that is `columns` wide. The
// row starts with `at` as local time. `with_tlb` adds a last column, the TLB estimate.
void display_row(struct text *out, const struct interval *interval, time_t at, int columns,
		 bool with_tlb);

// The start of the heading of the process table. No other line of display_top() starts with it.
#define DISPLAY_TOP_HEADING "    PID"

// Appends what `mosaic top` shows of the pool: a summary, which takes at most half of `size.lines`,
// and then a table with a row for every process, even if the rows exceed `size.lines`. Only the
// summary's first line, the title, starts with something other than a space.
void display_top(struct text *out, const struct interval *interval, struct display_size size);

// Lines that explain each mark and label of display_top(). They fit a terminal of 80 by 24.
extern const char display_top_legend[];

#endif
