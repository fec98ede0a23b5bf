// Noticing a raw fork: one that the program makes by inline assembly, which the shim does not see.
//
// Every fork write-protects the parent's pages, so the next write to the canary page faults.
#ifndef ENGINE_COMMON_CANARY_H
#define ENGINE_COMMON_CANARY_H

#include <stdbool.h>

// Starts zeroed, and watches for forks from its first canary_check on.
struct canary {
	volatile char *page;
};

// Looks for a fork since the last check or reset. If there was one and `child_lacks_memory`, warns
// the user that its child may crash.
void canary_check(struct canary *canary, bool child_lacks_memory);

// Forgets the forks so far. Both processes call this after a fork that the shim has followed.
void canary_reset(struct canary *canary);

#endif
