// What `stat --every` and `top` show of a pool, laid out for the room that they have.
#ifndef CLI_DISPLAY_H
#define CLI_DISPLAY_H

#include "stats/stats.h"

#include <limits.h>
#include <time.h>

// Two snapshots of a pool, from which totals become rates. Without `before`, rates are unknown.
struct interval {
	const struct stats *now, *before;
	double seconds;
};

struct room {
	int columns, lines;
};

#define ROOM_UNLIMITED ((struct room){INT_MAX, INT_MAX})

// Rows in the manner of vmstat, one a pool. `tlb` adds the estimate's column.
void display_row_heading(struct text *out, int columns, bool tlb);
void display_row(struct text *out, const struct interval *interval, time_t at, int columns,
		 bool tlb);

// The pool's state, a heading, and a row a process. The state takes at most half of the lines. The
// heading is the only line that starts with DISPLAY_TOP_HEADING.
#define DISPLAY_TOP_HEADING "    PID"
void display_top(struct text *out, const struct interval *interval, struct room room);

#endif
