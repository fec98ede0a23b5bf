#include "engine/file/stop/suspend.h"

#include "engine/common/process.h"
#include "engine/file/stop/resume.h"
#include "os/sys.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/single_threaded.h>
#include <ucontext.h>

enum { SA_RESTORER = 0x04000000 };

struct kernel_action {
	void (*handler)(int, siginfo_t *, void *);
	uint64_t flags;
	void (*restorer)(void);
	uint64_t mask;
};

// A thread's `suspension` is one of these, or its own id while its handler waits.
enum { RELEASED, ASKED = -1 };

static struct threads *_Atomic known_threads;
static void (*library_handler)(int, siginfo_t *, void *);
static _Atomic bool was_installed_before_threads;

// Unwinders know a signal's frame by exactly these instructions.
void suspend_return(void);
__asm__(".pushsection .text\n"
	"	nop\n"
	"suspend_return:\n"
	"	movq $15, %rax\n"
	"	syscall\n"
	".popsection");

// After such a prefix, an instruction that names eax means r8.
static bool may_select_high_register(unsigned char byte)
{
	return (byte & 0xf1) == 0x41;
}

// A handler is not told which call it interrupted. But ptrace or /proc may have said, and much code
// loads the number just before the call. Returns -1 if the number is unknown.
static long call_number(const greg_t *r, const struct stopped_call *stopped_call)
{
	if (stopped_call->next_instruction == (uint64_t)r[REG_RIP] && r[REG_RCX] == r[REG_RIP] &&
	    stopped_call->stack == (uint64_t)r[REG_RSP])
		return stopped_call->number;
	enum { MOV_TO_EAX = 0xb8, LOAD_BYTES = 5, SYSCALL_BYTES = 2 };
	const unsigned char *call = (const unsigned char *)r[REG_RIP] - SYSCALL_BYTES;
	if (r[REG_RCX] != r[REG_RIP] || r[REG_RIP] % PAGE_BYTES <= LOAD_BYTES + SYSCALL_BYTES ||
	    call[0] != 0x0f || call[1] != 0x05)
		return -1;
	if (call[-2] == 0x31 && call[-1] == 0xc0) // xor %eax, %eax
		return may_select_high_register(call[-3]) ? -1 : SYS_read;
	int32_t number;
	memcpy(&number, call - sizeof number, sizeof number);
	return call[-LOAD_BYTES] == MOV_TO_EAX && !may_select_high_register(call[-LOAD_BYTES - 1])
		       ? number
		       : -1;
}

// Returns whether a signal of the program's is about to be delivered to a handler that has none of
// `unless_flags`.
static bool other_signal_waits(const ucontext_t *context, uint64_t unless_flags)
{
	uint64_t pending = 0, blocked;
	memcpy(&blocked, &context->uc_sigmask, sizeof blocked);
	os_syscall(SYS_rt_sigpending, &pending, sizeof pending);
	for (pending &= ~blocked & ~SUSPEND_SIGNAL_BIT; pending; pending &= pending - 1) {
		struct kernel_action action = {0};
		os_syscall(SYS_rt_sigaction, __builtin_ctzll(pending) + 1, NULL, &action,
			   sizeof action.mask);
		if ((uintptr_t)action.handler > (uintptr_t)SIG_IGN &&
		    !(action.flags & unless_flags))
			return true;
	}
	return false;
}

// Returns whether the kernel has set a blocked call to start again, because of SA_RESTART.
static bool was_rewound(const greg_t *r)
{
	return r[REG_RCX] == r[REG_RIP] + 2 && resume_may_block(r[REG_RAX]);
}

static void resume(ucontext_t *context, const struct stopped_call *stopped_call)
{
	greg_t *r = context->uc_mcontext.gregs;
	if (was_rewound(r) && other_signal_waits(context, SA_RESTART)) {
		r[REG_RAX] = -EINTR;
		r[REG_RIP] += 2;
		return;
	}
	struct interrupted call = {
		call_number(r, stopped_call),
		r[REG_RAX],
		{r[REG_RDI], r[REG_RSI], r[REG_RDX], r[REG_R10], r[REG_R8], r[REG_R9]},
		(uint64_t)r[REG_RIP],
	};
	struct resumption resumption = resume_choose(&call);
	if (call.number < 0 && call.result == -EINTR && r[REG_RCX] == r[REG_RIP] &&
	    stopped_call->is_known && !resumption.restarts && !other_signal_waits(context, 0))
		this_thread_wait_was_stopped = true;
	if (r[REG_RCX] != r[REG_RIP] ||
	    (resumption.restarts ? other_signal_waits(context, 0)
				 : resumption.instruction == call.next_instruction))
		return;
	r[REG_R11] = call.number;
	r[REG_RIP] = (greg_t)resumption.instruction - (resumption.restarts ? 2 : 0);
	r[REG_RAX] = resumption.restarts ? call.number : call.result;
}

static void wait_for_release(ucontext_t *context)
{
	struct threads *threads = known_threads;
	int tid = (int)os_syscall(SYS_gettid);
	struct stopped_call stopped_call = {0};
	for (size_t i = 0; threads && i < threads->count; i++) {
		struct thread *self = &threads->all[i];
		if (self->tid != tid)
			continue;
		stopped_call = self->stopped_call;
		atomic_compare_exchange_strong(&self->suspension, &(int){ASKED}, tid);
		while (self->suspension == tid)
			os_futex_wait(&self->suspension, tid, 0);
		break;
	}
	resume(context, &stopped_call);
}

static void on_signal(int signal, siginfo_t *info, void *context)
{
	if (info->si_code == SI_TIMER)
		wait_for_release(context);
	else if ((uintptr_t)library_handler > (uintptr_t)SIG_IGN)
		library_handler(signal, info, context);
}

void suspend_install(void)
{
	struct kernel_action old = {0};
	struct kernel_action ours = {on_signal, SA_SIGINFO | SA_RESTART | SA_ONSTACK | SA_RESTORER,
				     suspend_return, UINT64_MAX};
	os_syscall(SYS_rt_sigaction, SIGSETXID, NULL, &old, sizeof old.mask);
	if (old.handler != on_signal) {
		library_handler = old.handler;
		os_syscall(SYS_rt_sigaction, SIGSETXID, &ours, &old, sizeof old.mask);
		library_handler = old.handler;
	}
	was_installed_before_threads = __libc_single_threaded;
}

bool suspend_is_installed(void)
{
	return !was_installed_before_threads || __libc_single_threaded;
}

bool suspend_is_possible(const struct thread_status *status)
{
	return status->handled & ~status->blocked & SUSPEND_SIGNAL_BIT;
}

// The signal poses as a timer's, since an exec drops those. Any other would end the new program.
void suspend_signal(const struct threads *threads, const struct thread *thread,
		    const struct thread_status *status)
{
	siginfo_t info = {.si_signo = SIGSETXID, .si_code = SI_TIMER};
	if (suspend_is_possible(status) && !(status->pending & SUSPEND_SIGNAL_BIT))
		os_syscall(SYS_rt_tgsigqueueinfo, threads->pid, thread->tid, SIGSETXID, &info);
}

void suspend_ask(struct threads *threads, struct thread *thread, const struct thread_status *status)
{
	known_threads = threads;
	thread->suspension = ASKED;
	suspend_signal(threads, thread, status);
}

bool suspend_has_answered(const struct thread *thread)
{
	return thread->suspension == thread->tid;
}

void suspend_release(struct thread *thread)
{
	thread->suspension = RELEASED;
	os_futex_wake(&thread->suspension);
}
