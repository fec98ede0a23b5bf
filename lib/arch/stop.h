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
	ERESTART_UNTOLD =
		517, // not the kernel's: one of the above, where a tracer is not told which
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
	bool is_known;	 // If it is known that the thread was in no call, the rest is zeros.
	bool is_certain; // The thread was stopped already, and cannot have gone on to another call.
	long number;
	long arguments[6];
	uint64_t stack;		   // the stack pointer
	uint64_t next_instruction; // the one after the call
};

// What the shim has recorded of the call that a thread is making, unless ARCH_KEEPS_CALL_STATE.
struct announced_call {
	bool is_made; // If not, the rest is zeros.
	long first_argument;
	long buffer, bytes; // of a read or a write, or else zeros
};

// How a thread goes on from an interrupted call. The last three are not for a call that a signal of
// the program's has interrupted too. With ARCH_KEEPS_CALL_STATE, the kernel sees to that for a
// tracer.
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
	struct interrupted call;   // if `is_in_call`
	bool lacks_first_argument; // The result of `call` has overwritten it.
};

// Fills in `tracee` for the traced thread `tid`. Returns false if the thread has not stopped.
bool arch_read_tracee(struct tracee *tracee, int tid);

// Finds the first argument of a `tracee` that lacks it, or returns false. `signal_stack_top` is the
// end of the thread's alternate signal stack.
bool arch_recover_first_argument(struct tracee *tracee, uint64_t signal_stack_top);

// Changes the registers of `tracee`, which is in a call, so that it goes on as `how` says.
void arch_resume_tracee(struct tracee *tracee, enum resumption how);

// The function to which a signal handler returns, for SA_RESTORER.
void arch_return_from_signal(void);

// Returns the number of the call that the kernel has set to start again when the handler with
// `context` returns, or -1 if there is none.
long arch_rewound_call(const ucontext_t *context, const struct stopped_call *seen);

// Makes the call that arch_rewound_call has found fail with EINTR instead.
void arch_fail_rewound_call(ucontext_t *context);

// Returns whether the handler with `context` returns to the end of a system call, and if so fills
// in `call`. A handler is not told which call that is, so `seen` and `announced` may supply what
// the registers lack. The number is -1 unless all of `call` is known.
bool arch_signalled_call(const ucontext_t *context, const struct stopped_call *seen,
			 const struct announced_call *announced, struct interrupted *call);

// Changes `context` so that the thread goes on from `call` as `how` says.
void arch_resume_signalled(ucontext_t *context, const struct interrupted *call,
			   enum resumption how);

#endif
