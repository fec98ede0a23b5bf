// Stopping a thread by ptrace. The caller is a thread of the companion, in a process of its own.
#ifndef ENGINE_FILE_STOP_TRACE_H
#define ENGINE_FILE_STOP_TRACE_H

#include "engine/file/stop/threads.h"

// Attaches to `thread` and asks it to stop. Returns false if tracing it is not allowed.
bool trace_attach(const struct thread *thread);

// Returns whether the traced `thread` has stopped. If so, fills in `tracee` and sets the
// thread's `was_running` and `has_call_to_resume`.
bool trace_has_stopped(struct thread *thread, struct tracee *tracee);

// Returns the system call that `tracee` was in.
struct stopped_call trace_stopped_call(const struct tracee *tracee);

// Returns whether a signal handler could run in the stopped `thread` without the program being able
// to tell: the frame has a stack of its own, and the interrupted call can be resumed exactly.
bool trace_may_run_handler(const struct thread *thread, const struct tracee *tracee);

// Detaches from `thread`, which must have stopped. If it was on its way to a signal, it still gets
// that signal.
void trace_detach(const struct thread *thread);

// Detaches as trace_detach does, after changing the registers of `thread` so that its interrupted
// system call will go on.
void trace_release(const struct threads *threads, struct thread *thread);

// Collects the threads that died while traced. Until then the program cannot finish an exit or an
// exec, and trace_attach waits for such an exec. So another thread of the tracer must call this.
void trace_reap(void);

#endif
