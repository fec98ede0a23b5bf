// The registers of a thread that the file engine has stopped, by ptrace or in a signal handler:
// finding the system call that the stop interrupted, and making the thread go on with it.
#ifndef ARCH_STOP_H
#define ARCH_STOP_H

#include "arch/arch.h"

#include <sys/user.h>
#include <ucontext.h>

// The kernel's own errors for a call that it may start again. Only a tracer sees them.
enum {
	ERESTARTSYS = 512,	     // unless a handler without SA_RESTART runs
	ERESTARTNOHAND = 514,	     // unless any handler runs
	ERESTART_RESTARTBLOCK = 516, // unless any handler runs, and with the time that is left
};

// A system call that a stop has caught on its way back to the program.
struct interrupted {
	long number; // or -1 if it is unknown
	long result;
	long arguments[6];
	uint64_t next_instruction; // the one after the call
};

// The system call that a thread was in as it was stopped, as ptrace or /proc told it.
struct stopped_call {
	bool is_known; // If it is known that the thread was in no call, the rest is zeros.
	long number;
	uint64_t stack;		   // the stack pointer
	uint64_t next_instruction; // the one after the call
};

// How a thread goes on from an interrupted call. With any of the last three, a signal of the
// program's that has interrupted the call too makes it fail with EINTR instead.
enum resumption {
	RESUME_AS_IT_IS,
	RESUME_FINISH_TRANSFER, // by resume_finish, with the result so far
	RESUME_FINISH_WAIT,	// by resume_finish, with a result of 0
	RESUME_RESTART,		// by making the same call again
	RESUME_STOPPED_AGAIN,	// with the error STOPPED_AGAIN
};

// The error of a call by resume_finish that another stop interrupts. No errno has this value.
#define STOPPED_AGAIN 4000

// Finishes a system call that has moved `done` bytes, and returns its result. The engine defines
// this function, with ARCH_GENERAL_REGISTERS. The processor's code calls it in the program's
// thread, and keeps every register that a system call keeps.
long resume_finish(long number, const long arguments[6], long done);

// A thread that ptrace has stopped.
struct tracee {
	int tid;
	struct user_regs_struct registers;
	uint64_t stack, thread_pointer;
	bool is_in_call;
	struct interrupted call; // if `is_in_call`
};

// Fills in `tracee` for the traced thread `tid`. Returns false if the thread has not stopped.
bool arch_read_tracee(struct tracee *tracee, int tid);

// Changes the registers of `tracee`, which is in a call, so that it goes on as `how` says.
void arch_resume_tracee(struct tracee *tracee, enum resumption how);

// The function to which a signal handler returns, for SA_RESTORER.
void arch_return_from_signal(void);

// Returns the number of the call that the kernel has set to start again when the handler with
// `context` returns, or -1 if there is none.
long arch_rewound_call(const ucontext_t *context);

// Makes the call that arch_rewound_call has found fail with EINTR instead.
void arch_fail_rewound_call(ucontext_t *context);

// Returns whether the handler with `context` returns to the end of a system call, and if so fills
// in `call`. A handler is not told which call that is, so `seen` may supply what the registers
// lack.
bool arch_signalled_call(const ucontext_t *context, const struct stopped_call *seen,
			 struct interrupted *call);

// Changes `context` so that the thread goes on from `call` as `how` says.
void arch_resume_signalled(ucontext_t *context, const struct interrupted *call,
			   enum resumption how);

#endif
