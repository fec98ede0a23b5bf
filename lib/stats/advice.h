// What other budgets would have fetched and read, from the needs that the engines recorded.
#ifndef STATS_ADVICE_H
#define STATS_ADVICE_H

#include "share/share.h"

enum { ADVICE_STEPS = 7, ADVICE_ROWS = ADVICE_STEPS + 1 };

// Budgets rise from row to row, and the last is enough for everything.
struct advice {
	unsigned count;
	struct advice_row {
		double budget_bytes;
		double pages_fetched; // from the compressed tier or the disk
		double pages_read;    // from the disk
	} rows[ADVICE_ROWS];
};

// `now` is the present budget, and what has been fetched and read so far.
struct advice advice_make(const struct share_account *account, struct advice_row now,
			  double footprint_bytes);

// A row's fetches, as a percentage of the first row's. That must have some.
static inline double advice_percent_left(const struct advice *advice, const struct advice_row *row)
{
	return 100 * row->pages_fetched / advice->rows[0].pages_fetched;
}

// The least budget that leaves at most `share` of the first row's fetches. NULL if there are none.
const struct advice_row *advice_for(const struct advice *advice, double share);

#endif
