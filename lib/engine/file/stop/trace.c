#include "engine/file/stop/trace.h"

#include "engine/common/signal_stack.h"
#include "engine/file/stop/resume.h"
#include "os/sys.h"

#include <signal.h>
#include <stddef.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

// A thread that does not have this value has executed another program since it was listed.
static uint64_t nonce;

// Returns 0 if the address cannot be read.
static uint64_t peek(const struct thread *thread, uintptr_t address)
{
	uint64_t word = 0;
	os_syscall(SYS_ptrace, PTRACE_PEEKDATA, thread->tid, address, &word);
	return word;
}

static bool runs_this_program(const struct thread *thread)
{
	return peek(thread, (uintptr_t)&nonce) == nonce;
}

static siginfo_t cause_of_stop(const struct thread *thread)
{
	siginfo_t cause = {0};
	os_syscall(SYS_ptrace, PTRACE_GETSIGINFO, thread->tid, 0, &cause);
	return cause;
}

bool trace_attach(const struct thread *thread)
{
	nonce = nonce ?: os_now_ns();
	if (os_syscall(SYS_ptrace, PTRACE_SEIZE, thread->tid))
		return false;
	os_syscall(SYS_ptrace, PTRACE_INTERRUPT, thread->tid);
	return true;
}

bool trace_has_stopped(struct thread *thread, struct tracee *tracee)
{
	if (!arch_read_tracee(tracee, thread->tid))
		return false;
	thread->was_running = !tracee->is_in_call;
	return true;
}

struct stopped_call trace_stopped_call(const struct tracee *tracee)
{
	if (!tracee->is_in_call)
		return (struct stopped_call){.is_known = true};
	return (struct stopped_call){true, tracee->call.number, tracee->stack,
				     tracee->call.next_instruction};
}

// A thread that is on its alternate stack already may have used it up.
static bool has_free_signal_stack(const struct thread *thread, const struct tracee *tracee)
{
	uintptr_t record = tracee->thread_pointer + signal_stack_offset();
	return peek(thread, record + offsetof(struct signal_stack, tid)) == (uint64_t)thread->tid &&
	       tracee->stack - peek(thread, record + offsetof(struct signal_stack, start)) >
		       peek(thread, record + offsetof(struct signal_stack, bytes));
}

// After SIGSTOP, or on its way to a signal of the program's, a thread has another cause.
bool trace_may_run_handler(const struct thread *thread, const struct tracee *tracee)
{
	return (!tracee->is_in_call || resume_is_exact_after_handler(&tracee->call)) &&
	       cause_of_stop(thread).si_code == (PTRACE_EVENT_STOP << 8 | SIGTRAP) &&
	       runs_this_program(thread) && has_free_signal_stack(thread, tracee);
}

void trace_resume_call(const struct thread *thread, struct tracee *tracee)
{
	enum resumption how = tracee->is_in_call ? resume_choose(&tracee->call) : RESUME_AS_IT_IS;
	if (how != RESUME_AS_IT_IS && runs_this_program(thread))
		arch_resume_tracee(tracee, how);
}

// A thread that stopped on its way to a signal still gets that signal.
void trace_detach(const struct thread *thread)
{
	siginfo_t cause = cause_of_stop(thread);
	bool by_event = cause.si_code >> 8 == PTRACE_EVENT_STOP;
	os_syscall(SYS_ptrace, PTRACE_DETACH, thread->tid, 0, by_event ? 0 : cause.si_signo);
}

void trace_reap(void)
{
	while (os_syscall(SYS_wait4, -1, NULL, WNOHANG | __WALL) > 0)
		continue;
}
