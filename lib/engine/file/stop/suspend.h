// Stopping a thread in a signal handler, where it waits until it is released.
//
// The signal is the one by which glibc repeats a change of user in every thread. A program can
// neither block it nor handle it through glibc, whose own handler is still called for its own use.
#ifndef ENGINE_FILE_STOP_SUSPEND_H
#define ENGINE_FILE_STOP_SUSPEND_H

#include "engine/file/stop/threads.h"

enum { SIGSETXID = 33 };
#define SUSPEND_SIGNAL_BIT (UINT64_C(1) << (SIGSETXID - 1))

// Installs the handler. The caller shares the program's signal handlers. glibc installs its own as
// the first thread is made, so this must be called again after that.
void suspend_install(void);

// Returns false if glibc has replaced the handler since suspend_install.
bool suspend_is_installed(void);

// Returns whether a thread with this `status` would take the signal now.
bool suspend_is_possible(const struct thread_status *status);

// Asks `thread` to wait in the handler, and sends the signal. The caller has set the thread's
// `stopped_call`.
void suspend_ask(struct threads *threads, struct thread *thread,
		 const struct thread_status *status);

// Sends the signal again, unless it is pending or blocked.
void suspend_signal(const struct threads *threads, const struct thread *thread,
		    const struct thread_status *status);

// Returns whether `thread` has entered the handler. It may write to its stack until it is seen
// asleep.
bool suspend_has_answered(const struct thread *thread);

// Lets `thread` return from the handler, or pass straight through if it has yet to enter.
void suspend_release(struct thread *thread);

#endif
