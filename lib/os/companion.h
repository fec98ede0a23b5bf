// The *companion* is the task that runs an engine: it shares the program's memory and little else.
//
// Where it can be, the companion is a process of its own, and not a child of the program. It is
// then not counted among the program's threads, and not stopped, traced or filtered with them. Its
// main thread exits at once and leaves the work to a second thread, so that tools which add up the
// memory of processes do not count the program's twice. If that process dies, the kernel kills the
// program.
//
// Otherwise the companion is a thread of the program. Either way the C library does not know of it
// (see thread.h), it has its own descriptor table, and a program has at most one.
#ifndef OS_COMPANION_H
#define OS_COMPANION_H

#include <sched.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct companion_plan {
	int (*set_up)(void *); // runs first, in the companion; returns 0 or a negative errno
	void (*run)(void *);   // runs once `set_up` has succeeded; never returns
	void *argument;	       // of both
	int keep;	     // the one descriptor of the program's that the companion needs, or -1
	bool may_be_process; // false forces a thread
	const cpu_set_t *cpus; // added to the affinity that it inherits; may be NULL
};

// ---- For threads of the program ----

// Starts the companion and waits for `plan.set_up`. Returns 0 or a negative errno.
int companion_start(struct companion_plan plan);

// Forgets the parent's companion. A forked child calls this before it starts its own.
void companion_reset(void);

// Records that the program has called PR_SET_PTRACER, so that companion_start() leaves that
// setting.
void companion_keep_tracer(void);

// Tells the companion that the program is about to call exec or, with false, that the exec failed.
void companion_expect_exec(bool expected);

// ---- For any thread ----

// Returns the program's PID.
int companion_program(void);

// Returns the PID of the companion's own process, or 0 if it has none.
int companion_process(void);

// Returns whether `tid`, which must be above 0, is the thread that runs the plan or a helper.
bool companion_has_thread(int tid);

// Returns how many of the program's threads belong to the companion: 0 if it is a process.
int companion_threads_in_program(void);

// Writes to the program's present standard error, which is opened for each write: a pipe that the
// companion kept would stay open after the program had closed it. May block on a lock that a
// faulting thread holds. Returns false if the file stays full or cannot be opened, as a socket
// cannot where pidfd_getfd is denied.
bool companion_write_stderr(const char *text, size_t bytes);

// Ends the program: with exit status `status` if possible, else by calling `before_kill` and
// sending SIGKILL. Returns only in a companion that is a process, which may then still write
// messages.
void companion_end_program(int status, void (*before_kill)(void));

// ---- For the companion ----

// Starts a *helper*: one more thread that shares the companion's descriptors and ends with it. Call
// this at most twice, at the end of `set_up`. Returns the thread's id or a negative errno.
int companion_start_helper(void (*run)(void *), void *argument);

// Returns whether the program has exited or called exec. The companion must poll this: now and
// then, at once when companion_exit_descriptor() is readable, and often while
// companion_expects_exec().
bool companion_program_is_gone(void);

// Returns a descriptor that becomes readable when the program exits, or -1.
int companion_exit_descriptor(void);

// Returns whether the program may be about to call exec, which no descriptor reports.
bool companion_expects_exec(void);

// Once the program is gone, looks for a child that still shares its memory (vfork, CLONE_VM) and
// makes that child the program. Returns false if there is none, or if the companion is a thread.
bool companion_switch_to_vm_sharer(void);

// Keeps `*flag` true for as long as the death of the companion's process would kill the program.
void companion_publish_kills_program(_Atomic bool *flag);

// Ends the companion without killing anyone. Call this once companion_program_is_gone().
_Noreturn void companion_exit(void);

// Returns the processor time of the program's own threads, in nanoseconds. Unlike the wall clock,
// it stands still while they wait for a fault or for a CPU.
uint64_t companion_program_cpu(void);

#endif
