// Sets a pool's budget: as a user asks, or to follow the memory limit. The host has one governor,
// and autobudget.h has its arithmetic.
#ifndef HOST_GOVERNOR_H
#define HOST_GOVERNOR_H

#include "host/autobudget.h"
#include "host/limit.h"
#include "host/peers.h"
#include "host/problem.h"
#include "share/budget.h"

// Starts zeroed.
struct governor {
	struct limits limits; // found on first use; until then its `root` is NULL
	struct peers peers;
	struct autobudget autobudget;
	uint64_t overhead_bytes;      // autobudget_overhead() at the last step
	struct autobudget_facts last; // as of the last step
	unsigned members;	      // living at the last step
	uint64_t
		departed_bytes; // of members that have ended, which the kernel may have yet to free
	uint64_t departed_ns;	// when the last of those ended
	uint32_t paged_forks;	// the pool's count, as last seen
	uint64_t forked_ns;	// when that count changed
	uint64_t due_ns;	// of the next step; UINT64_MAX while the budget is fixed
};

// Returns the size, in bytes, at which to make a pool whose budget is automatic: the memory limit.
uint64_t governor_ceiling(struct governor *governor);

// Makes a new pool known to the other runs under its limits. If its budget is automatic, sets the
// first one.
void governor_begin(struct governor *governor, struct share *share);

// Adjusts the budget, if it is automatic and `due_ns` has come.
void governor_step(struct governor *governor, struct share *share, uint64_t now_ns);

// Sets the budget that a user asked for. If `budget` is automatic, its size is ignored and the
// present one is kept until the host's next step. Returns false, with one line in `problem`, if the
// pool cannot take the size. Any process that has the pool attached may call this.
bool governor_resize(struct share *share, struct share_budget budget, struct problem *problem);

#endif
