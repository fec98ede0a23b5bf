// The state that belongs to this process alone. It is in a page that every fork wipes, so a child
// of a fork that the shim did not see starts with no engine and with the mapping lock free.
#ifndef ENGINE_COMMON_PROCESS_H
#define ENGINE_COMMON_PROCESS_H

#include "arch/stop.h"

#include <mosaic/types.h>
#include <stdatomic.h>
#include <stdbool.h>

struct process_state {
	// An engine serves this process.
	_Alignas(MOSAIC_PAGE_BYTES) _Atomic bool running;
	// The program has called mlockall with MCL_FUTURE, so new mappings are locked.
	_Atomic bool locks_future;
	// The program has installed a seccomp filter.
	_Atomic bool sandboxed;
	// The program maps memory by raw system calls, which the shim does not see.
	_Atomic bool uses_raw_mmap;
	// The mapping lock: 0 if free, 1 if held, 2 if held and other threads wait.
	_Atomic uint32_t lock;
};

extern struct process_state this_process;

// Set when the file engine's stop signal has made a blocking call of this thread fail with EINTR
// just as the call began. The signal handler could not tell which call to restart, so the shim's
// wrapper repeats it; see shim/wait.h.
extern __thread volatile bool this_thread_wait_was_stopped
	__attribute__((tls_model("initial-exec")));

// The call that this thread is making through a wrapper of the shim, for the handler of the file
// engine's stop signal; see shim/wait.h.
extern __thread struct announced_call this_thread_call __attribute__((tls_model("initial-exec")));

// Has the kernel wipe `this_process` in forked children. Returns 0 or a negative errno.
int this_process_init(void);

// Takes the *mapping lock*, which guards the layout of the address space. The caller must have
// blocked signals, because a signal handler may take the lock too. An engine's own threads must
// never wait for it. See "Lock order" in docs/architecture.md.
void mapping_lock(void);

// Takes the mapping lock if it is free. Returns whether it did.
bool mapping_try_lock(void);

// Releases the mapping lock.
void mapping_unlock(void);

#endif
