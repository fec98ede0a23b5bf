// A thread that the C library knows nothing of.
//
// pthread_create allocates and reads the heap, which a forked child cannot do before its handler
// runs. It would also make a single-threaded program pay for locks, and keep it from exiting with
// its last thread.
#ifndef OS_THREAD_H
#define OS_THREAD_H

#include <sched.h>
#include <stdbool.h>
#include <stdint.h>

// Starts `run` with every signal blocked, its own copy of the descriptor table, and thread-local
// storage that is all zeros. `*memory` is its stack: NULL at first, and used again after a fork.
// `run` never returns. Returns the thread's id or a negative errno.
int thread_start(void **memory, void (*run)(void *), void *argument);

// The same in two steps, with any flags of clone that include CLONE_VM. The memory has one real
// stack, number 0, and two small ones. `id_word` is for CLONE_PARENT_SETTID and
// CLONE_CHILD_CLEARTID.
enum { THREAD_FLAGS = CLONE_VM | CLONE_FS | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM };
void *thread_map(void);
int thread_clone(void *memory, unsigned stack, long flags, void (*run)(void *), void *argument,
		 void *id_word);

// Sets a thread's time slice; 0 names the caller. Since Linux 6.12, a thread that wakes takes the
// processor from one with a longer slice.
void thread_set_slice(int tid, uint64_t ns);

// Gives a thread a nice value of -20 or, if it is a real-time thread, the next higher priority.
// Nothing changes without CAP_SYS_NICE, or room under RLIMIT_NICE or RLIMIT_RTPRIO.
void thread_raise_priority(int tid);

// Closes every descriptor of this thread's table but two, either of which may be negative.
void thread_close_descriptors(int keep, int keep_too);

// Copies a descriptor of a process, or of one of its threads, into the caller's table.
int thread_copy_descriptor(int id, int fd, bool of_thread);

// A system call that changes credentials, which the kernel keeps for each thread.
struct credential_change {
	long number, arguments[3];
	int tid; // who made it first
	bool keeps_capabilities;
};

// Makes the same change in this thread, and takes on the capabilities that the first one has left.
int thread_change_credentials(const struct credential_change *change);

#endif
