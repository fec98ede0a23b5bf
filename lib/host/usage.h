// Measures, through /proc, the RAM that a job's processes use outside the budget.
#ifndef HOST_USAGE_H
#define HOST_USAGE_H

#include "host/tree.h"

struct usage {
	unsigned processes;
	unsigned threads;
	uint64_t outside_pages; // code and mapped files included; a shared page counts once
	uint64_t pinned_pages;	// the part that the kernel cannot reclaim without swap
	bool used_pss; // shared pages were divided among sharers, who may have changed meanwhile
	uint64_t user_ticks; // of processor time, so far

	// The process that has the most of `pinned_pages`.
	struct usage_holder {
		int pid;
		bool is_member;
		uint64_t pinned_pages;
		char name[SHARE_NAME_BYTES];
	} largest;
};

// Measures the processes that are inside `tree`. `share` is a handle whose `job` is theirs. It
// keeps notes in `tree` for the next call.
struct usage usage_measure(struct tree *tree, const struct share *share);

#endif
