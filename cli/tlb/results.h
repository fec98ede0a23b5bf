// The counts of finished studies (tlb/study.h), arranged for the table, the JSON and the plot.
//
// A design (tlb/model/plan.h) is a row. Design 0 is the conventional TLB. A kind of rival is a run
// of plan->rivals that differ only in their contiguous share, which rises.
#ifndef CLI_TLB_RESULTS_H
#define CLI_TLB_RESULTS_H

#include "planning.h"
#include "tlb/study.h"

enum { MAX_COLUMNS = PLAN_MAX_WAYS + MAX_SIZES };

struct label {
	char text[32];
};

// One column of the table: an associativity, or in a sweep a number of entries.
struct column {
	const struct study *study;
	unsigned way; // an index into the plan's `ways`
	struct label label;
};

struct results {
	const struct study *study; // the first of a sweep; all have the same designs and accesses
	const char *description;   // how a trace was read, or NULL
	uint64_t merged_processes; // how many processes of a trace counted as one, or 0
	unsigned column_count;
	struct column columns[MAX_COLUMNS];

	// The breakdown's groups that have misses, sorted by falling conventional misses.
	size_t group_count;
	struct group *groups;
};

// Arranges the counts of `study` and of those chained to it, which must outlive `results`.
// `description` says how a trace was read, or is NULL. `trace_processes` is how many processes
// another tool's trace names. Returns false after printing an error.
bool results_init(struct results *results, const struct study *study, const char *description,
		  uint64_t trace_processes);

void results_finish(struct results *results);

// Returns "direct", "full" or a label such as "8-way" for plan->ways[way].
struct label ways_label(const struct plan *plan, unsigned way);

// Returns a label such as "conventional", "mosaic-4" or "huge 25%".
struct label design_label(const struct plan *plan, unsigned design);

// Returns "huge" or a label such as "coalesce-8", without the share.
struct label rival_label(struct rival rival);

static inline uint64_t column_misses(const struct column *column, unsigned design)
{
	return column->study->tally.misses[design][column->way];
}

// Returns the share of the `conventional` misses that a TLB with `misses` saves: 1 for all, and
// negative if it has more.
static inline double reduction(uint64_t conventional, uint64_t misses)
{
	return conventional ? 1 - (double)misses / (double)conventional : 0;
}

static inline double per_thousand_instructions(const struct tally *tally, uint64_t count)
{
	return 1000 * (double)count / (double)tally->instructions;
}

// Returns the contiguous share of `rival`, in percent.
static inline double percent_of(struct rival rival)
{
	return rival.permille * 100.0 / PLAN_PERMILLE;
}

// Returns the index after the last rival of the kind that starts at plan->rivals[first].
unsigned rival_kind_end(const struct plan *plan, unsigned first);

// Finds the share from which the kind of rival that starts at index `first` beats `design` in
// `column`. Returns the lowest index such that this rival and all later ones of the kind have fewer
// misses, or rival_kind_end if the last one does not.
unsigned overtaking_rival(const struct column *column, unsigned first, unsigned design);

#endif
