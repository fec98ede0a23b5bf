// Threads that the C library knows nothing of, and the state that the kernel keeps for each thread.
//
// pthread_create allocates and reads the heap, which a forked child cannot do before its handler
// runs. It would also make a single-threaded program pay for locks, and keep it from exiting with
// its last thread.
#ifndef OS_THREAD_H
#define OS_THREAD_H

#include <sched.h>
#include <stdbool.h>
#include <stdint.h>

// The clone flags of a thread that has its own copy of the descriptor table.
enum { THREAD_FLAGS = CLONE_VM | CLONE_FS | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM };

// The flags of a thread that shares the descriptor table, and that thread_join() can wait for.
enum {
	JOINABLE_THREAD_FLAGS =
		THREAD_FLAGS | CLONE_FILES | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID
};

// Starts a thread with THREAD_FLAGS, every signal blocked, and zeroed thread-local storage. `run`
// must not return. If `*memory` is NULL it is set by thread_map(); a forked child may pass the same
// memory again. Returns the thread's id or a negative errno.
int thread_start(void **memory, void (*run)(void *), void *argument);

// Maps the stacks and thread-local storage that thread_clone() needs. Returns NULL on failure.
void *thread_map(void);

// Starts a thread or process as thread_start() does, with any clone `flags` that include CLONE_VM.
// `stack` picks a stack in `memory`: 0 is of full size, and 1 and 2 have only 2 KiB each. `id_word`
// is for CLONE_PARENT_SETTID and CLONE_CHILD_CLEARTID. Returns the new id or a negative errno.
int thread_clone(void *memory, unsigned stack, long flags, void (*run)(void *), void *argument,
		 void *id_word);

// Sets the time slice of thread `tid`, or of the caller if that is 0. Since Linux 6.12, a thread
// that wakes takes the processor from one with a longer slice.
void thread_set_slice(int tid, uint64_t ns);

// Gives thread `tid` a nice value of -20 or, if it is a real-time thread, the next higher priority.
// Nothing changes without CAP_SYS_NICE, or room under RLIMIT_NICE or RLIMIT_RTPRIO.
void thread_raise_priority(int tid);

// Puts the caller under SCHED_IDLE, which it takes privilege to undo. Returns 0 or a negative
// errno.
int thread_set_idle_policy(void);

// Returns whether the caller's process has a thread `tid`, even one that is exiting.
bool thread_exists(int tid);

// Returns the processor on which the caller runs, or -1 if that is unknown.
int thread_cpu(void);

// Confines thread `tid` to the processor `cpu`. Returns 0 or a negative errno.
int thread_pin(int tid, int cpu);

// Lets thread `tid` run wherever the caller may.
void thread_unpin(int tid);

// Waits for the end of a thread that was started with JOINABLE_THREAD_FLAGS and `id_word`. Returns
// at once if `*id_word` is 0.
void thread_join(_Atomic int *id_word);

// Closes every descriptor of the caller's table but `keep` and `keep_too`, which may be negative.
void thread_close_descriptors(int keep, int keep_too);

// Copies descriptor `fd` of process `id` into the caller's table, with pidfd_getfd. With
// `of_thread`, which needs Linux 6.9, `id` is a thread. Returns the copy or a negative errno.
int thread_copy_descriptor(int id, int fd, bool of_thread);

// A system call, such as setresuid, by which one thread has changed its credentials.
struct credential_change {
	long number;
	long arguments[3];
	int tid;		 // the thread that made the call
	bool keeps_capabilities; // that thread's PR_GET_KEEPCAPS
};

// Repeats `change` in the calling thread, which then takes on the capabilities that `change->tid`
// has left. Returns the system call's result.
int thread_change_credentials(const struct credential_change *change);

#endif
