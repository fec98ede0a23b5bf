// The arithmetic of an automatic budget: what it should be, and when to check again. It makes no
// system call; governor.h gathers the facts and applies the result.
#ifndef HOST_AUTOBUDGET_H
#define HOST_AUTOBUDGET_H

#include <stdbool.h>
#include <stdint.h>

struct autobudget_facts {
	uint64_t now_ns;
	uint64_t budget_bytes; // the present budget, without share_cache_frames()
	uint64_t limit_bytes;  // the lowest memory limit
	uint64_t room_bytes;   // what the limits leave for the pool, its present use included
	uint64_t pool_bytes;   // that the pool uses and the kernel cannot reclaim
	uint64_t forked_ns;    // when share_prepare_fork() was last called; 0 if never
	uint64_t part_bytes;   // the most that other runs under the limits leave it; 0 if there are
			       // none
};

// A rise that is waiting for its delay to pass. Starts zeroed.
struct autobudget {
	uint64_t above_since_ns; // the target has stayed above the budget since then; 0 if it has
				 // not
	uint64_t lowest_target_bytes; // in that time
	bool was_divided;	      // the last facts had a part
};

// Returns the budget to aim for: the room, less a margin for pages in flight and for another
// program that grows suddenly. For ten seconds after `forked_ns` it is autobudget_fork_target().
uint64_t autobudget_target(const struct autobudget_facts *facts);

// Returns the target with a wider margin, which has room for the children of a process that is
// paged.
uint64_t autobudget_fork_target(const struct autobudget_facts *facts);

// Returns how much of the margin above `budget_bytes` the pool may fill with clean page cache,
// which the kernel reclaims at once.
uint64_t autobudget_cache_bytes(uint64_t limit_bytes, uint64_t budget_bytes);

// Returns what the lowest limit must hold besides the pool and the margin, for share_limit_for().
uint64_t autobudget_overhead(const struct autobudget_facts *facts);

// Returns whether `target_bytes` differs from `budget_bytes` by more than noise.
bool autobudget_is_worth_changing(uint64_t budget_bytes, uint64_t target_bytes);

// Returns the next budget. It falls to the target at once, and ignores small changes. It rises only
// when the target has been higher for a second, unless the limit is divided among runs.
uint64_t autobudget_next(struct autobudget *autobudget, const struct autobudget_facts *facts);

// Returns how long to wait before the next check: the time that another program would need to take
// the memory that is free, but from 10 to 200 ms.
uint64_t autobudget_period_ns(const struct autobudget_facts *facts);

#endif
