// Estimates how much a job would have paged under other budgets. For each page that an engine
// fetches it records a *need* in the account: the budget that would have kept that page in RAM.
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

// Returns rows from the smallest budget that the job has paged under to one above
// `footprint_bytes`, its peak of managed memory. `now` is the present budget, with what has been
// fetched and read so far. A job that fits gets the one row `now`.
struct advice advice_make(const struct share_account *account, struct advice_row now,
			  double footprint_bytes);

// Returns the fetches of `row` as a percentage of those of the first row, which must not be 0.
static inline double advice_percent_left(const struct advice *advice, const struct advice_row *row)
{
	return 100 * row->pages_fetched / advice->rows[0].pages_fetched;
}

// Returns the row with the smallest budget that has at most `share`, from 0 to 1, of the first
// row's fetches. Returns NULL if the first row has no fetches or is the only row.
const struct advice_row *advice_for(const struct advice *advice, double share);

#endif
