// A record of each thread's alternate signal stack, which the kernel shows to no other thread.
//
// The file engine's watchdog reads the record to learn whether a signal's frame would be harmless.
#ifndef ENGINE_COMMON_SIGNAL_STACK_H
#define ENGINE_COMMON_SIGNAL_STACK_H

#include <stdint.h>

struct signal_stack {
	uint64_t
		tid; // whose stack it is, or 0. A thread of a raw clone may share another's record.
	uint64_t start;
	uint64_t bytes;
};

// Records the calling thread's alternate stack, if it has one with room for a signal's frame.
// A thread calls this after each change of that stack.
void signal_stack_record(void);

// Clears the calling thread's record. A thread calls this before it changes its alternate stack.
void signal_stack_forget(void);

// Puts the calling thread's new id in its record, in the child of a fork.
void signal_stack_after_fork(void);

// Returns the distance from any thread's thread pointer to that thread's record.
intptr_t signal_stack_offset(void);

#endif
