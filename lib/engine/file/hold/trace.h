// Stopping a thread by ptrace. The caller is not of the thread's own process.
#ifndef ENGINE_FILE_HOLD_TRACE_H
#define ENGINE_FILE_HOLD_TRACE_H

#include "engine/file/hold/threads.h"

// Makes the calling process fit to trace, and to end with the thread that made it.
void trace_prepare(void);

// Returns false if that is not allowed.
bool trace_catch(const struct thread *thread);

// Whether it has stopped. The first time that it has, its interrupted call is seen to.
bool trace_has_stopped(const struct thread *thread);

void trace_release(const struct thread *thread);

#endif
