// A thread that the C library knows nothing of.
//
// pthread_create allocates and reads the heap, which a forked child cannot do before its handler
// runs. It would also make a single-threaded program pay for locks, and keep it from exiting with
// its last thread.
#ifndef OS_THREAD_H
#define OS_THREAD_H

#include <stdbool.h>

// Starts `run` with every signal blocked, its own copy of the descriptor table, and thread-local
// storage that is all zeros. `*memory` is its stack: NULL at first, and used again after a fork.
// `run` never returns. Returns the thread's id or a negative errno.
int thread_start(void **memory, void (*run)(void *), void *argument);

// Closes every descriptor of this thread's table but `keep`, which may be -1.
void thread_close_descriptors(int keep);

// Copies descriptor `fd` of thread `tid` in this process into the caller's table.
int thread_take_descriptor(int tid, int fd);

// A system call that changes credentials, which the kernel keeps for each thread.
struct credential_change {
	long number, arguments[3];
	int tid; // who made it first
	bool keeps_capabilities;
};

// Makes the same change in this thread, and takes on the capabilities that the first one has left.
int thread_change_credentials(const struct credential_change *change);

#endif
