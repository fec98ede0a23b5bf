// Sets a pool's budget: as a user asks, or to follow the memory limit.
#ifndef HOST_GOVERNOR_H
#define HOST_GOVERNOR_H

#include "host/autobudget.h"
#include "host/limit.h"
#include "host/problem.h"
#include "share/budget.h"

// Starts zeroed.
struct governor {
	struct limits limits; // its `root` is NULL until they are needed
	struct autobudget autobudget;
	struct autobudget_facts last;
	unsigned members;		      // that held `last.pool_bytes`
	uint64_t departed_bytes, departed_ns; // of those that have just ended
	uint32_t paged_forks;		      // the pool's count, as last seen
	uint64_t forked_ns;		      // when that changed
	uint64_t due_ns;		      // UINT64_MAX while the budget is fixed
};

// The size to make a pool whose budget is automatic.
uint64_t governor_ceiling(struct governor *governor);

// Gives such a pool its first budget.
void governor_begin(struct governor *governor, struct share *share);

// Adjusts an automatic budget if that is due.
void governor_step(struct governor *governor, struct share *share, uint64_t now_ns);

// Refuses a size that the pool cannot take, in one line. An automatic budget starts from the
// present one.
bool governor_resize(struct share *share, struct share_budget budget, struct problem *problem);

#endif
