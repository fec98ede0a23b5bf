// Stopping a thread in a signal handler, where it waits at a gate.
//
// The signal is the one by which glibc repeats a change of user in every thread. A program can
// neither block it nor handle it through glibc, whose own handler is still called for its own use.
#ifndef ENGINE_FILE_HOLD_GATE_H
#define ENGINE_FILE_HOLD_GATE_H

#include "engine/file/hold/threads.h"

enum { SIGSETXID = 33 };
#define GATE_SIGNAL_BIT (UINT64_C(1) << (SIGSETXID - 1))

// In a thread of the program. glibc puts its own handler in place as the first thread is made, so
// this must follow that too.
void gate_install(void);

void gate_close(struct threads *threads);
void gate_open(void);

// Returns false if the thread cannot take the signal now.
bool gate_call(const struct threads *threads, struct thread *thread,
	       const struct thread_status *status);

// Whether the thread is asleep at the gate.
bool gate_holds(const struct thread *thread, const struct thread_status *status);

#endif
