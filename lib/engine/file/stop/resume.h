// Hiding a stop from the system call that it interrupted.
//
// The kernel starts most calls again by itself after a ptrace stop, and fewer after a signal
// handler. The others would fail with EINTR, or transfer less than they were asked to.
#ifndef ENGINE_FILE_STOP_RESUME_H
#define ENGINE_FILE_STOP_RESUME_H

#include "arch/stop.h"

// Chooses how a thread goes on so that `call` ends as it would have without the stop.
enum resumption resume_choose(const struct interrupted *call);

// Returns whether the system call `number` is known to block until a signal interrupts it.
bool resume_may_block(long number);

// Returns whether `call`, as a tracer sees it, can be resumed as exactly after a signal handler as
// after a ptrace stop alone.
bool resume_is_exact_after_handler(const struct interrupted *call);

#endif
