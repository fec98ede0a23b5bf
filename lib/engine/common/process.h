// What is true of this process and of no child: a page that every fork wipes. So a child that was
// forked behind the shim's back neither thinks that it has an engine nor waits for the lock.
#ifndef ENGINE_COMMON_PROCESS_H
#define ENGINE_COMMON_PROCESS_H

#include <mosaic/types.h>
#include <stdatomic.h>
#include <stdbool.h>

struct process_state {
	_Alignas(MOSAIC_PAGE_BYTES) _Atomic bool running; // an engine serves this process
	_Atomic bool locks_future;			  // mlockall locks new mappings
	_Atomic bool sandboxed;				  // by a seccomp filter of its own making
	_Atomic bool maps_unseen;			  // by system calls of its own
	_Atomic uint32_t lock; // 0 if free, 1 if held, 2 if others wait too
};

extern struct process_state this_process;

// A stop has made this thread's wait fail with EINTR just as it began, and could not tell which
// call that was.
extern __thread volatile bool this_thread_wait_was_stopped
	__attribute__((tls_model("initial-exec")));

// Returns 0 or a negative errno.
int this_process_init(void);

// The lock on the layout of the address space. A thread of the program blocks signals first, so
// that a signal handler may take it too. An engine's own thread must never wait for it.
void mapping_lock(void);
bool mapping_try_lock(void);
void mapping_unlock(void);

#endif
