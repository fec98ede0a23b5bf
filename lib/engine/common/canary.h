// Noticing a raw fork: one that the program makes by inline assembly, which the shim does not see.
//
// Every fork write-protects the parent's pages, so the next write to the canary page faults.
#ifndef ENGINE_COMMON_CANARY_H
#define ENGINE_COMMON_CANARY_H

#include <stdbool.h>

// Starts zeroed, and watches for forks from its first canary_check on. One thread at a time may use
// it.
struct canary {
	volatile char *page;
};

// Looks for a fork since the last check or reset, and warns the user that the child may crash. It
// warns only with `child_lacks_memory`, which says that such a child would not inherit all managed
// memory.
void canary_check(struct canary *canary, bool child_lacks_memory);

// Forgets the forks so far. Both processes call this after a fork that the shim has followed.
void canary_reset(struct canary *canary);

#endif
