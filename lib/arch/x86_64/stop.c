// arch/stop.h for x86-64. The `syscall` instruction leaves the address of the next one in rcx,
// which both marks a thread that is in a call and gives the way back to the program. It also
// overwrites r11, so that register is free to carry the call's number.
#include "arch/stop.h"

#include <errno.h>
#include <string.h>
#include <sys/ptrace.h>

enum { SYSCALL_BYTES = 2, SMALLEST_PAGE_BYTES = 4096 };

// The places at which a thread may go on. at_stopped_again returns STOPPED_AGAIN. at_finish_wait
// and at_finish call resume_finish and keep the program's registers. The first two are entered by a
// restart, which steps back two bytes; without the restart they return EINTR.
extern const char at_stopped_again[], at_finish_wait[], at_finish[];
_Static_assert(STOPPED_AGAIN == 4000, "the assembly has this number");
__asm__(".pushsection .text\n"
	"at_stopped_again:\n"
	"	jmp 1f\n"
	"	notrack jmp *%rcx\n"
	"1:	mov $-4000, %rax\n"
	"	notrack jmp *%rcx\n"
	"at_finish_wait:\n"
	"	jmp 2f\n"
	"	notrack jmp *%rcx\n"
	"2:	xor %eax, %eax\n"
	".type at_finish, @function\n"
	"at_finish:\n"
	"	.cfi_startproc\n"
	"	.cfi_def_cfa %rsp, 0\n"
	"	.cfi_register %rip, %rcx\n"
	"	lea -128(%rsp), %rsp\n" // the red zone
	"	.cfi_adjust_cfa_offset 128\n"
	"	.irp register, rcx, rbp, r9, r8, r10, rdx, rsi, rdi\n"
	"	push %\\register\n"
	"	.cfi_adjust_cfa_offset 8\n"
	"	.endr\n"
	"	.cfi_offset %rip, -136\n"
	"	.cfi_offset %rbp, -144\n"
	"	mov %rsp, %rbp\n"
	"	.cfi_def_cfa_register %rbp\n"
	"	and $-16, %rsp\n"
	"	mov %r11, %rdi\n"
	"	mov %rbp, %rsi\n"
	"	mov %rax, %rdx\n"
	"	call resume_finish\n"
	"	mov %rbp, %rsp\n"
	"	.cfi_def_cfa_register %rsp\n"
	"	.irp register, rdi, rsi, rdx, r10, r8, r9, rbp, rcx\n"
	"	pop %\\register\n"
	"	.cfi_adjust_cfa_offset -8\n"
	"	.endr\n"
	"	.cfi_register %rip, %rcx\n"
	"	.cfi_restore %rbp\n"
	"	lea 128(%rsp), %rsp\n"
	"	.cfi_adjust_cfa_offset -128\n"
	"	notrack jmp *%rcx\n"
	"	.cfi_endproc\n"
	".size at_finish, . - at_finish\n"
	".popsection");

// Unwinders know a signal's frame by exactly these instructions.
__asm__(".pushsection .text\n"
	"	nop\n"
	".globl arch_return_from_signal\n"
	".hidden arch_return_from_signal\n"
	"arch_return_from_signal:\n"
	"	movq $15, %rax\n"
	"	syscall\n"
	".popsection");

// Returns where a thread goes on, before any restart has stepped back.
static uint64_t place_of(const struct interrupted *call, enum resumption how)
{
	return how == RESUME_FINISH_TRANSFER ? (uintptr_t)at_finish
	       : how == RESUME_FINISH_WAIT   ? (uintptr_t)at_finish_wait + SYSCALL_BYTES
	       : how == RESUME_STOPPED_AGAIN ? (uintptr_t)at_stopped_again + SYSCALL_BYTES
					     : call->next_instruction;
}

static long trace(long request, struct tracee *tracee)
{
	return arch_syscall(SYS_ptrace, request, tracee->tid, 0, (long)&tracee->registers, 0, 0);
}

bool arch_read_tracee(struct tracee *tracee, int tid)
{
	const struct user_regs_struct *r = &tracee->registers;
	*tracee = (struct tracee){.tid = tid};
	if (trace(PTRACE_GETREGS, tracee))
		return false;
	tracee->stack = r->rsp;
	tracee->thread_pointer = r->fs_base;
	tracee->is_in_call = (long)r->orig_rax >= 0 && r->rcx == r->rip;
	tracee->call = (struct interrupted){
		(long)r->orig_rax,
		(long)r->rax,
		{(long)r->rdi, (long)r->rsi, (long)r->rdx, (long)r->r10, (long)r->r8, (long)r->r9},
		r->rip,
	};
	return true;
}

// The result has a register of its own, so no tracee lacks an argument.
bool arch_recover_first_argument(struct tracee *tracee, uint64_t signal_stack_top)
{
	(void)tracee, (void)signal_stack_top;
	return true;
}

// The kernel decides on a restart after the stop, by what it then finds in rax.
void arch_resume_tracee(struct tracee *tracee, enum resumption how)
{
	struct user_regs_struct *r = &tracee->registers;
	r->rip = place_of(&tracee->call, how);
	r->r11 = r->orig_rax;
	r->rax = how == RESUME_FINISH_TRANSFER ? r->rax : (uint64_t)-ERESTARTNOHAND;
	trace(PTRACE_SETREGS, tracee);
}

long arch_rewound_call(const ucontext_t *context, const struct stopped_call *seen)
{
	(void)seen;
	const greg_t *r = context->uc_mcontext.gregs;
	return r[REG_RCX] == r[REG_RIP] + SYSCALL_BYTES ? r[REG_RAX] : -1;
}

void arch_fail_rewound_call(ucontext_t *context)
{
	greg_t *r = context->uc_mcontext.gregs;
	r[REG_RAX] = -EINTR;
	r[REG_RIP] += SYSCALL_BYTES;
}

// After such a prefix, an instruction that names eax means r8.
static bool may_select_high_register(unsigned char byte)
{
	return (byte & 0xf1) == 0x41;
}

// A handler is not told which call it interrupted. But ptrace or /proc may have said, and much code
// loads the number just before the call. Returns -1 if the number is unknown.
static long call_number(const greg_t *r, const struct stopped_call *stopped_call)
{
	if (stopped_call->next_instruction == (uint64_t)r[REG_RIP] &&
	    stopped_call->stack == (uint64_t)r[REG_RSP])
		return stopped_call->number;
	enum { MOV_TO_EAX = 0xb8, LOAD_BYTES = 5 };
	const unsigned char *call = (const unsigned char *)r[REG_RIP] - SYSCALL_BYTES;
	if (r[REG_RIP] % SMALLEST_PAGE_BYTES <= LOAD_BYTES + SYSCALL_BYTES || call[0] != 0x0f ||
	    call[1] != 0x05)
		return -1;
	if (call[-2] == 0x31 && call[-1] == 0xc0) // xor %eax, %eax
		return may_select_high_register(call[-3]) ? -1 : SYS_read;
	int32_t number;
	memcpy(&number, call - sizeof number, sizeof number);
	return call[-LOAD_BYTES] == MOV_TO_EAX && !may_select_high_register(call[-LOAD_BYTES - 1])
		       ? number
		       : -1;
}

bool arch_signalled_call(const ucontext_t *context, const struct stopped_call *seen,
			 const struct announced_call *announced, struct interrupted *call)
{
	(void)announced;
	const greg_t *r = context->uc_mcontext.gregs;
	if (r[REG_RCX] != r[REG_RIP])
		return false;
	*call = (struct interrupted){
		call_number(r, seen),
		r[REG_RAX],
		{r[REG_RDI], r[REG_RSI], r[REG_RDX], r[REG_R10], r[REG_R8], r[REG_R9]},
		(uint64_t)r[REG_RIP],
	};
	return true;
}

void arch_resume_signalled(ucontext_t *context, const struct interrupted *call, enum resumption how)
{
	greg_t *r = context->uc_mcontext.gregs;
	bool restarts = how != RESUME_FINISH_TRANSFER;
	r[REG_R11] = call->number;
	r[REG_RIP] = (greg_t)place_of(call, how) - (restarts ? SYSCALL_BYTES : 0);
	r[REG_RAX] = restarts ? call->number : call->result;
}
