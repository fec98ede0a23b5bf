// arch/stop.h for arm64. Three things make this harder than on x86-64; see do_signal in the
// kernel's arch/arm64/kernel/signal.c.
//
// - The kernel forgets that a thread is in a call before it lets a tracer look, and has by then
//   stepped back to the `svc` if it means to restart the call. So a call is known only by the
//   instruction at or before the program counter. Its number is still in x8.
// - A call's result overwrites its first argument, in x0. A call is never resumed with a guess at
//   that argument, which is often a descriptor.
// - A call keeps every other register, so none is free to hold the way back to the program. The
//   way back is rt_sigreturn, which sets them all.
#include "arch/stop.h"

#include <elf.h>
#include <errno.h>
#include <signal.h>
#include <stddef.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/uio.h>

enum { SVC_BYTES = 4, NUMBER_REGISTER = 8 };
static const uint32_t svc = 0xd4000001;

// What at_finish finds at the stack pointer, just below the program's own stack.
struct handoff {
	uint64_t first_argument, next_instruction;
};

// How far below the top of its stack a ucontext_t lies: in the kernel's frame for a signal, which
// ends with two words for unwinders; and in at_finish's, which has room for only the vector
// registers and an end mark after the general ones.
enum { KERNEL_CONTEXT_DEPTH = sizeof(ucontext_t) + 16, OWN_CONTEXT_DEPTH = 1024 };

_Static_assert(offsetof(ucontext_t, uc_stack.ss_flags) == 24 &&
		       offsetof(ucontext_t, uc_sigmask) == 40 &&
		       offsetof(ucontext_t, uc_mcontext.regs) == 184 &&
		       offsetof(ucontext_t, uc_mcontext.sp) == 432 &&
		       offsetof(ucontext_t, uc_mcontext.__reserved) == 464 &&
		       sizeof(struct fpsimd_context) == 528 && FPSIMD_MAGIC == 0x46508001 &&
		       sizeof(siginfo_t) == 128 && SYS_rt_sigprocmask == 135 &&
		       SYS_rt_sigreturn == 139,
	       "the assembly has these numbers");

// Calls resume_finish, and returns to the program with every register but x0 as it was. On entry x0
// has the bytes moved so far, x8 has the call's number with PSTATE in its high half, and a struct
// handoff is on the stack. DWARF column 96 holds a return address that is not in x30.
extern const char at_finish[];
__asm__(".pushsection .text\n"
	".balign 4\n"
	".type at_finish, %function\n"
	"at_finish:\n"
	"	.cfi_startproc\n"
	"	.cfi_def_cfa sp, 16\n"
	"	.cfi_return_column 96\n"
	"	.cfi_offset 96, -8\n"
	"	sub sp, sp, #1024 - 16\n"
	"	.cfi_def_cfa_offset 1024\n"
	"	.irp n, "
	"1,2,3,4,5,6,7,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30\n"
	"	str x\\n, [sp, #184 + 8 * \\n]\n"
	"	.endr\n"
	"	.cfi_offset x30, 184 + 8 * 30 - 1024\n"
	"	add x9, sp, #1024\n"
	"	ldp x10, x11, [x9, #-16]\n"
	"	lsr x12, x8, #32\n"
	"	mov w8, w8\n"
	"	str x10, [sp, #184]\n"
	"	str x8, [sp, #184 + 8 * 8]\n"
	"	stp x9, x11, [sp, #432]\n" // sp and pc
	"	str x12, [sp, #448]\n"

	"	mov x2, x0\n"
	"	add x1, sp, #184\n"
	"	mov x0, x8\n"
	"	bl resume_finish\n"
	"	str x0, [sp, #184]\n"

	// The record of the vector registers, and the end mark.
	"	movz x9, #0x8001\n"
	"	movk x9, #0x4650, lsl #16\n"
	"	movk x9, #528, lsl #32\n"
	"	mrs x10, fpsr\n"
	"	mrs x11, fpcr\n"
	"	orr x10, x10, x11, lsl #32\n"
	"	stp x9, x10, [sp, #464]\n"
	"	.irp n, "
	"0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n"
	"	str q\\n, [sp, #480 + 16 * \\n]\n"
	"	.endr\n"
	"	str xzr, [sp, #464 + 528]\n"

	// The signal mask stays as it is. So does the alternate stack, since its flags are invalid.
	"	mov x9, #-1\n"
	"	str x9, [sp, #24]\n"
	"	mov x0, #0\n"
	"	mov x1, #0\n"
	"	add x2, sp, #40\n"
	"	mov x3, #8\n"
	"	mov x8, #135\n"
	"	svc #0\n"

	"	sub sp, sp, #128\n" // a siginfo_t, which the kernel does not read
	"	.cfi_def_cfa_offset 1024 + 128\n"
	"	movz w8, #139\n" // not the word by which unwinders know a signal's frame
	"	svc #0\n"
	"	.cfi_endproc\n"
	".size at_finish, . - at_finish\n"
	".popsection");

// Unwinders know a signal's frame by exactly these instructions.
__asm__(".pushsection .text\n"
	"	nop\n"
	".globl arch_return_from_signal\n"
	".hidden arch_return_from_signal\n"
	"arch_return_from_signal:\n"
	"	mov x8, #139\n"
	"	svc #0\n"
	".popsection");

static struct interrupted call_in(const struct user_regs_struct *r, long result, uint64_t next)
{
	struct interrupted call = {(int)r->regs[NUMBER_REGISTER], result, .next_instruction = next};
	memcpy(call.arguments, r->regs, sizeof call.arguments);
	return call;
}

// Changes the registers `r` to go on from `call`. Returns whether the caller must also write a
// struct handoff at the new stack pointer.
static bool redirect(struct user_regs_struct *r, const struct interrupted *call,
		     enum resumption how)
{
	if (how == RESUME_STOPPED_AGAIN) {
		r->regs[0] = (uint64_t)-STOPPED_AGAIN;
		return false;
	}
	if (how == RESUME_RESTART) {
		r->regs[0] = (uint64_t)call->arguments[0];
		r->pc -= SVC_BYTES;
		return false;
	}
	r->regs[0] = how == RESUME_FINISH_TRANSFER ? (uint64_t)call->result : 0;
	r->regs[NUMBER_REGISTER] = r->pstate << 32 | (uint32_t)call->number;
	r->sp -= sizeof(struct handoff);
	r->pc = (uintptr_t)at_finish;
	return true;
}

static long trace(const struct tracee *tracee, long request, uint64_t address, uint64_t data)
{
	return arch_syscall(SYS_ptrace, request, tracee->tid, (long)address, (long)data, 0, 0);
}

static long transfer_set(const struct tracee *tracee, long request, int set, void *to, size_t bytes)
{
	return trace(tracee, request, (uint64_t)set, (uintptr_t) & (struct iovec){to, bytes});
}

// Returns 0 if the address cannot be read.
static uint64_t peek(const struct tracee *tracee, uint64_t address)
{
	uint64_t word = 0;
	trace(tracee, PTRACE_PEEKDATA, address, (uintptr_t)&word);
	return word;
}

bool arch_read_tracee(struct tracee *tracee, int tid)
{
	struct user_regs_struct *r = &tracee->registers;
	*tracee = (struct tracee){.tid = tid};
	if (transfer_set(tracee, PTRACE_GETREGSET, NT_PRSTATUS, r, sizeof *r))
		return false;
	transfer_set(tracee, PTRACE_GETREGSET, NT_ARM_TLS, &tracee->thread_pointer,
		     sizeof tracee->thread_pointer);
	tracee->stack = r->sp;
	uint64_t code = peek(tracee, r->pc - SVC_BYTES);
	bool is_rewound = code >> 32 == svc;
	tracee->lacks_first_argument = !is_rewound && (uint32_t)code == svc;
	tracee->is_in_call = is_rewound || tracee->lacks_first_argument;
	tracee->call = is_rewound ? call_in(r, -ERESTART_UNTOLD, r->pc + SVC_BYTES)
				  : call_in(r, (long)r->regs[0], r->pc);
	return true;
}

// Returns whether the ucontext_t at `context` has the present registers, from x0 to the program
// counter.
static bool is_saved_at(const struct tracee *tracee, uint64_t context)
{
	uint64_t words[offsetof(struct user_regs_struct, pstate) / sizeof(uint64_t)];
	memcpy(words, &tracee->registers, sizeof words);
	uint64_t saved = context + offsetof(ucontext_t, uc_mcontext.regs);
	for (size_t i = sizeof words / sizeof *words; i--;) {
		if (peek(tracee, saved + i * sizeof *words) != words[i])
			return false;
	}
	return true;
}

// A thread that rt_sigreturn has just put at the end of a call looks like one that has made the
// call, but the kernel's copy of x0 is then rt_sigreturn's. The frame, which is still there, tells
// the two apart. A frame from an earlier signal can mislead only if that signal ended the same call
// in the same way, and the program is then ready for that.
static bool has_just_returned_from_signal(const struct tracee *tracee, uint64_t signal_stack_top)
{
	const uint64_t aligned = ~UINT64_C(15), stack = tracee->stack & aligned;
	return is_saved_at(tracee, stack - KERNEL_CONTEXT_DEPTH) ||
	       is_saved_at(tracee, (signal_stack_top & aligned) - KERNEL_CONTEXT_DEPTH) ||
	       is_saved_at(tracee, stack - OWN_CONTEXT_DEPTH);
}

// No register set has the kernel's copy of x0. PTRACE_GET_SYSCALL_INFO, from Linux 5.3, shows it at
// a stop whose siginfo is that of a seccomp event, so the stop has such a siginfo for a moment.
// Setting NT_ARM_SYSTEM_CALL to make /proc show it would not do: recent kernels then overwrite the
// copy.
bool arch_recover_first_argument(struct tracee *tracee, uint64_t signal_stack_top)
{
	enum { GET_SYSCALL_INFO = 0x420e, INFO_OF_SECCOMP = 3 };
	struct {
		uint8_t kind;
		uint64_t pc, sp, number, arguments[6];
	} info = {0}; // the start of the kernel's struct ptrace_syscall_info
	siginfo_t cause,
		event = {.si_signo = SIGTRAP, .si_code = PTRACE_EVENT_SECCOMP << 8 | SIGTRAP};
	if (has_just_returned_from_signal(tracee, signal_stack_top) ||
	    trace(tracee, PTRACE_GETSIGINFO, 0, (uintptr_t)&cause) ||
	    trace(tracee, PTRACE_SETSIGINFO, 0, (uintptr_t)&event))
		return false;
	trace(tracee, GET_SYSCALL_INFO, sizeof info, (uintptr_t)&info);
	trace(tracee, PTRACE_SETSIGINFO, 0, (uintptr_t)&cause);
	// A kernel that has kept no copy would show the result.
	if (info.kind != INFO_OF_SECCOMP || (long)info.arguments[0] == tracee->call.result)
		return false;
	tracee->call.arguments[0] = (long)info.arguments[0];
	tracee->lacks_first_argument = false;
	return true;
}

void arch_resume_tracee(struct tracee *tracee, enum resumption how)
{
	const struct interrupted *call = &tracee->call;
	struct user_regs_struct *r = &tracee->registers;
	if (redirect(r, call, how) &&
	    (trace(tracee, PTRACE_POKEDATA, r->sp + offsetof(struct handoff, first_argument),
		   (uint64_t)call->arguments[0]) ||
	     trace(tracee, PTRACE_POKEDATA, r->sp + offsetof(struct handoff, next_instruction),
		   call->next_instruction)))
		return;
	transfer_set(tracee, PTRACE_SETREGSET, NT_PRSTATUS, r, sizeof *r);

	// A call such as epoll_pwait has left its own signal mask in place. This puts the thread's
	// back, so that a signal which only the call accepts waits for the call, and ends it.
	uint64_t mask;
	if (!trace(tracee, PTRACE_GETSIGMASK, sizeof mask, (uintptr_t)&mask))
		trace(tracee, PTRACE_SETSIGMASK, sizeof mask, (uintptr_t)&mask);
}

// A context has the registers in the same layout as ptrace.
static struct user_regs_struct registers_of(const ucontext_t *context)
{
	struct user_regs_struct r;
	memcpy(&r, &context->uc_mcontext.regs, sizeof r);
	return r;
}

// Code may be executable and yet not readable. rt_sigprocmask reads its mask before it rejects a
// bad first argument, and so tests the address without harm.
static bool is_svc(uint64_t address)
{
	return arch_syscall(SYS_rt_sigprocmask, -1, (long)(address & ~UINT64_C(7)), 0,
			    sizeof(uint64_t), 0, 0) == -EINVAL &&
	       address >= sizeof(uint64_t) && *(const uint32_t *)address == svc;
}

// Returns whether `seen` agrees with all that the registers still say of `call`.
static bool agrees(const struct stopped_call *seen, const struct interrupted *call, uint64_t stack)
{
	return seen->number == call->number && seen->stack == stack &&
	       seen->next_instruction == call->next_instruction &&
	       !memcmp(seen->arguments + 1, call->arguments + 1, 5 * sizeof *call->arguments);
}

// Without `seen`, a thread that has yet to make its call would look the same.
long arch_rewound_call(const ucontext_t *context, const struct stopped_call *seen)
{
	struct user_regs_struct r = registers_of(context);
	struct interrupted call = call_in(&r, 0, r.pc + SVC_BYTES);
	return agrees(seen, &call, r.sp) ? call.number : -1;
}

void arch_fail_rewound_call(ucontext_t *context)
{
	context->uc_mcontext.regs[0] = (uint64_t)-EINTR;
	context->uc_mcontext.pc += SVC_BYTES;
}

// Sets the first argument of `call`, or returns false. A thread that /proc showed in one call may
// have gone on to another that differs only in that argument, as a write of the same bytes to the
// next descriptor does. So /proc is believed only if the shim says the same, or for a sleep, where
// the argument is the clock.
static bool find_first_argument(struct interrupted *call, uint64_t stack,
				const struct stopped_call *seen,
				const struct announced_call *announced)
{
	bool is_transfer = call->number == SYS_read || call->number == SYS_write;
	if (is_transfer && announced->buffer && announced->buffer == call->arguments[1] &&
	    announced->bytes == call->arguments[2]) {
		call->arguments[0] = announced->first_argument;
		return true;
	}
	call->arguments[0] = seen->arguments[0];
	return agrees(seen, call, stack) &&
	       (seen->is_certain || call->number == SYS_clock_nanosleep ||
		(announced->is_made && announced->first_argument == seen->arguments[0]));
}

bool arch_signalled_call(const ucontext_t *context, const struct stopped_call *seen,
			 const struct announced_call *announced, struct interrupted *call)
{
	struct user_regs_struct r = registers_of(context);
	if (!is_svc(r.pc - SVC_BYTES))
		return false;
	*call = call_in(&r, (long)r.regs[0], r.pc);
	if (!find_first_argument(call, r.sp, seen, announced))
		call->number = -1;
	return true;
}

// If the handler runs on the program's stack, the handoff replaces the two words for unwinders.
void arch_resume_signalled(ucontext_t *context, const struct interrupted *call, enum resumption how)
{
	struct user_regs_struct r = registers_of(context);
	if (redirect(&r, call, how))
		*(struct handoff *)r.sp =
			(struct handoff){(uint64_t)call->arguments[0], call->next_instruction};
	memcpy(&context->uc_mcontext.regs, &r, sizeof r);
}
