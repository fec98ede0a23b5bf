// Measures, through /proc, the RAM that a job's processes use outside the budget.
#ifndef HOST_USAGE_H
#define HOST_USAGE_H

#include "host/ram_files.h"
#include "host/tree.h"

struct usage {
	unsigned processes;
	unsigned threads;
	uint64_t outside_pages; // code and mapped files included; a shared page counts once
	uint64_t pinned_pages;	// the part that the kernel cannot reclaim without swap
	bool used_pss; // shared pages were divided among sharers, who may have changed meanwhile
	uint64_t user_ticks; // of processor time, so far

	uint64_t shared_pages; // the part of `pinned_pages` that is mapped shared memory
	uint64_t file_pages;   // in the job's ram_files, which may be among `shared_pages` too

	// The processes that have the most unmanaged anonymous memory, and the most shared memory.
	struct usage_holder {
		int pid;
		bool is_member;
		uint64_t pages;
		char name[SHARE_NAME_BYTES];
	} most_anonymous, most_shared;
};

// Measures the processes that are inside `tree`, and their `files`. `share` is a handle whose `job`
// is theirs. It keeps notes in `tree` for the next call.
struct usage usage_measure(struct tree *tree, struct ram_files *files, const struct share *share);

#endif
