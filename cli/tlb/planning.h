// Turns the options that describe TLBs into plans (tlb/model/plan.h).
#ifndef CLI_TLB_PLANNING_H
#define CLI_TLB_PLANNING_H

#include "tlb/model/plan.h"

// The most values of --entries.
enum { MAX_SIZES = 24 };

// Each string is an option's value as it was typed, or NULL if the option was not given.
struct plan_options {
	const char *entries;
	const char *ways;
	const char *arities;
	const char *shared;
	const char *per; // --tlb-per
	const char *l1;
	const char *by;
	const char *huge_shares;
	const char *coalesce;
	const char *contiguities;
	bool cost;
};

// One plan for each value of --entries, in rising order; more than one make a sweep. All have the
// same arities, in rising order from conventional to huge.
struct plans {
	unsigned count;
	struct plan at[MAX_SIZES];
};

// Parses and checks `options`, applies the defaults, and fills in `plans`. Returns false after
// printing an error.
bool tlb_make_plans(struct plans *plans, const struct plan_options *options);

#endif
