// What an automatic budget should be, and when to look again. It makes no system call.
#ifndef HOST_AUTOBUDGET_H
#define HOST_AUTOBUDGET_H

#include <stdint.h>

struct autobudget_facts {
	uint64_t now_ns;
	uint64_t budget_bytes;
	uint64_t limit_bytes; // the least of the limits
	uint64_t room_bytes;  // under the limits, for the pool
	uint64_t pool_bytes;  // by the pool, and out of the kernel's reach
	uint64_t forked_ns;   // when a process that does not fit last forked; 0 if none has
};

// Starts zeroed.
struct autobudget {
	uint64_t above_since_ns;      // the target has stayed above the budget since then, unless 0
	uint64_t lowest_target_bytes; // and at least this high
};

// The room, less a margin for pages in flight and for a sudden neighbour.
uint64_t autobudget_target(const struct autobudget_facts *facts);

// The target for a while after a paged process has forked. Its margin is wider.
uint64_t autobudget_fork_target(const struct autobudget_facts *facts);

// How much of the margin beside such a budget clean page cache may fill. The kernel reclaims that
// at once.
uint64_t autobudget_cache_bytes(uint64_t limit_bytes, uint64_t budget_bytes);

// The next budget. It falls at once, rises after a calm second, and ignores small changes.
uint64_t autobudget_next(struct autobudget *autobudget, const struct autobudget_facts *facts);

// Less time than a neighbour needs to take what is free.
uint64_t autobudget_period_ns(const struct autobudget_facts *facts);

#endif
