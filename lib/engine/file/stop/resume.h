// Hiding a stop from the system call that it interrupted.
//
// The kernel starts most calls again by itself after a ptrace stop, and fewer after a signal
// handler. The others would fail with EINTR, or transfer less than they were asked to.
#ifndef ENGINE_FILE_STOP_RESUME_H
#define ENGINE_FILE_STOP_RESUME_H

#include <stdbool.h>
#include <stdint.h>

// The kernel's own errors for a call that it may start again. Only a tracer sees them.
enum {
	ERESTARTSYS = 512,	     // unless a handler without SA_RESTART runs
	ERESTARTNOHAND = 514,	     // unless any handler runs
	ERESTART_RESTARTBLOCK = 516, // unless any handler runs, and with the time that is left
};

// A system call that a stop has caught on its way back to the program.
struct interrupted {
	long number;
	long result;
	long arguments[6];
	uint64_t next_instruction; // the one after `syscall`
};

// Where a thread is to go on. The caller also puts the call's number in r11; rcx already has the
// call's `next_instruction`.
struct resumption {
	uint64_t instruction;
	// The thread goes on two bytes before `instruction`, with the call's number in rax, as
	// after a restart by the kernel. If a signal of the program's has interrupted the call too,
	// the thread goes on at `instruction` with EINTR instead.
	bool restarts;
};

// Chooses where a thread goes on so that `call` ends as it would have without the stop.
struct resumption resume_choose(const struct interrupted *call);

// Returns whether the system call `number` is known to block until a signal interrupts it.
bool resume_may_block(long number);

// Returns whether `call`, as a tracer sees it, can be resumed as exactly after a signal handler as
// after a ptrace stop alone.
bool resume_is_exact_after_handler(const struct interrupted *call);

#endif
