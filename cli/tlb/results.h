// What the table, the JSON and the plot all show of the finished studies.
#ifndef CLI_TLB_RESULTS_H
#define CLI_TLB_RESULTS_H

#include "planning.h"
#include "tlb/study.h"

enum { MAX_COLUMNS = PLAN_MAX_WAYS + MAX_SIZES };

struct label {
	char text[32];
};

// One shape of TLB: an associativity, or in a sweep a number of entries.
struct column {
	const struct study *study;
	unsigned way;
	struct label label;
};

struct results {
	const struct study *study; // the first; the others have the same designs and accesses
	const char *description;   // how a trace was read, or NULL
	uint64_t merged_processes; // of a trace, if it names several and they counted as one
	unsigned column_count;
	struct column columns[MAX_COLUMNS];

	// The breakdown's groups that have misses, those with the most conventional ones first.
	size_t group_count;
	struct group *groups;
};

// `trace_processes` is how many another tool's trace names. The studies must outlive the results.
bool results_init(struct results *results, const struct study *study, const char *description,
		  uint64_t trace_processes);
void results_finish(struct results *results);

struct label ways_label(const struct plan *plan, unsigned way);
struct label design_label(const struct plan *plan, unsigned design);

// "huge" or "coalesce-8", without the share.
struct label rival_label(struct rival rival);

static inline uint64_t column_misses(const struct column *column, unsigned design)
{
	return column->study->tally.misses[design][column->way];
}

// The share of `conventional` that is saved.
static inline double reduction(uint64_t conventional, uint64_t misses)
{
	return conventional ? 1 - (double)misses / (double)conventional : 0;
}

static inline double per_thousand_instructions(const struct tally *tally, uint64_t count)
{
	return 1000 * (double)count / (double)tally->instructions;
}

static inline double percent_of(struct rival rival)
{
	return rival.permille * 100.0 / PLAN_PERMILLE;
}

// The rivals from `first` on that differ only in their share end before the index returned.
unsigned rival_kind_end(const struct plan *plan, unsigned first);

// The first rival of that kind from which on all have fewer misses than a design, or the kind's
// end if the last has not.
unsigned overtaking_rival(const struct column *column, unsigned first, unsigned design);

#endif
