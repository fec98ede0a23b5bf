// Taking turns at the engine's state.
//
// A thread of the program changes the records itself, so a call to mmap waits for no other thread
// to be scheduled. For what needs a descriptor or a hold, it has the scanner do an *errand* within
// its own turn. The lock of presence.h lets only one such thread come here at a time.
#ifndef ENGINE_FILE_HOLD_DESK_H
#define ENGINE_FILE_HOLD_DESK_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

typedef int desk_errand(void *argument);

// Zeroed, it is ready.
struct desk {
	_Atomic uint32_t next, serving; // tickets
	_Atomic uint32_t bell;		// wakes the scanner
	_Atomic uint32_t errand_pending;
	desk_errand *errand;
	void *argument;
	int result;
};

// For a thread of the program. It calls `check` now and then, which does not return if the scanner
// has gone.
typedef void desk_check(void);
void desk_enter(struct desk *desk, desk_check *check);
int desk_send(struct desk *desk, desk_errand *errand, void *argument, desk_check *check);
void desk_leave(struct desk *desk);
void desk_ring(struct desk *desk);

// For the scanner, which has the turn whenever it is in none of these. It gives it up for `ns`, or
// until the program has had one with an errand; or only if the program is waiting.
void desk_open(struct desk *desk);
void desk_rest(struct desk *desk, uint64_t ns);
void desk_yield(struct desk *desk);

#endif
