// An engine's own task, which shares the program's memory and little else.
//
// Where it can, it runs *apart*: as a process of its own and nobody's child in the program's tree.
// It is then not counted among the program's threads, and not stopped, traced or filtered with
// them. Its main thread exits at once and leaves the work to a second, so that tools which add up
// the memory of processes do not count the program's twice. If it dies, the kernel kills the
// program.
//
// Otherwise it is a thread of the program. Either way it is a thread as thread.h makes them, and a
// process has one companion at most.
#ifndef OS_COMPANION_H
#define OS_COMPANION_H

#include <sched.h>
#include <stdbool.h>
#include <stdint.h>

struct companion_plan {
	int (*set_up)(void *); // returns 0 or a negative errno
	void (*run)(void *);   // after that has succeeded; never returns
	void *argument;
	int keep; // the one descriptor of the program's that it needs, or -1
	bool may_be_process;
	const cpu_set_t *cpus; // that it may use besides the caller's, which may be pinned; or NULL
};

// Waits for the set-up, and returns its result or another negative errno.
int companion_start(struct companion_plan plan);

// Starts one more thread of the companion, which shares its descriptors and ends with it. Call it
// at most twice, at the end of the set-up. Returns the thread's id or a negative errno.
int companion_start_helper(void (*run)(void *), void *argument);

// Whether an id above 0 is that of a helper, or of the thread that runs the plan.
bool companion_has_thread(int tid);

// How many of the program's threads are the companion's: none if it runs apart.
int companion_threads_in_program(void);

// In a forked child, whose companion has yet to start.
void companion_reset(void);

// The program's process, whichever side asks; and the companion's own, or 0 unless it runs apart.
int companion_program(void);
int companion_process(void);

// The program has named its own tracer to Yama, which the start of a companion must not undo.
void companion_keep_tracer(void);

// The program is about to execute another or, with false, has failed to.
void companion_expect_exec(bool expected);

// The rest are for the companion itself. It must find out when the program has exited or executed:
// it asks now and then, at once when this descriptor (or -1) is readable, and often while an exec
// is expected.
int companion_exit_descriptor(void);
bool companion_expects_exec(void);
bool companion_program_is_gone(void);

// A child that shares the memory may have outlived the program. If so, it takes the program's
// place.
bool companion_switch_to_vm_sharer(void);

// Keeps a flag true for as long as the end of the companion's process would kill the program.
void companion_publish_kills_program(_Atomic bool *flag);

// Ends a companion that is alone.
_Noreturn void companion_exit(void);

// The processor time that the program's own threads have had, in nanoseconds. Unlike the wall
// clock, it stands still while they wait for a fault or for a CPU.
uint64_t companion_program_cpu(void);

// These two may be called from either side. The first may block on a lock that a faulting thread
// holds. Holding on to a pipe instead would keep it open after the program has closed it. It
// returns false if the file is out of reach, as a socket is where pidfd_getfd is denied, or stays
// full.
bool companion_write_stderr(const char *text, size_t bytes);

// Ends the program with a status if it can, else by SIGKILL. Only a companion that runs apart
// returns, and may still write. `killing` is called first if it comes to the signal.
void companion_end_program(int status, void (*killing)(void));

#endif
