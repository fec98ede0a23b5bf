#include "engine/file/stop/trace.h"

#include "engine/common/process.h"
#include "engine/common/signal_stack.h"
#include "engine/file/stop/resume.h"
#include "os/sys.h"

#include <signal.h>
#include <stddef.h>
#include <string.h>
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

// Returns the record of the thread's alternate stack, or zeros if it has none.
static struct signal_stack signal_stack_of(const struct thread *thread, const struct tracee *tracee)
{
	uintptr_t record = tracee->thread_pointer + signal_stack_offset();
	if (peek(thread, record + offsetof(struct signal_stack, tid)) != (uint64_t)thread->tid)
		return (struct signal_stack){0};
	return (struct signal_stack){(uint64_t)thread->tid,
				     peek(thread, record + offsetof(struct signal_stack, start)),
				     peek(thread, record + offsetof(struct signal_stack, bytes))};
}

// This needs to know where the thread's signal handlers run. A program that maps memory by raw
// system calls, as Go does, sets its alternate stacks by them too, and is ready for EINTR.
static bool recover_first_argument(const struct thread *thread, struct tracee *tracee)
{
	struct signal_stack stack = signal_stack_of(thread, tracee);
	return stack.tid && !this_process.uses_raw_mmap &&
	       arch_recover_first_argument(tracee, stack.start + stack.bytes);
}

bool trace_has_stopped(struct thread *thread, struct tracee *tracee)
{
	if (!arch_read_tracee(tracee, thread->tid))
		return false;
	thread->was_running = !tracee->is_in_call;
	thread->has_call_to_resume =
		tracee->is_in_call && resume_choose(&tracee->call) != RESUME_AS_IT_IS &&
		(!tracee->lacks_first_argument || recover_first_argument(thread, tracee));
	return true;
}

struct stopped_call trace_stopped_call(const struct tracee *tracee)
{
	if (!tracee->is_in_call || tracee->lacks_first_argument)
		return (struct stopped_call){.is_known = true};
	struct stopped_call call = {.is_known = true,
				    .is_certain = true,
				    .number = tracee->call.number,
				    .stack = tracee->stack,
				    .next_instruction = tracee->call.next_instruction};
	memcpy(call.arguments, tracee->call.arguments, sizeof call.arguments);
	return call;
}

// A thread that is on its alternate stack already may have used it up.
static bool has_free_signal_stack(const struct thread *thread, const struct tracee *tracee)
{
	struct signal_stack stack = signal_stack_of(thread, tracee);
	return stack.tid && tracee->stack - stack.start > stack.bytes;
}

// After SIGSTOP, or on its way to a signal of the program's, a thread has another cause.
bool trace_may_run_handler(const struct thread *thread, const struct tracee *tracee)
{
	return (!tracee->is_in_call || resume_is_exact_after_handler(&tracee->call)) &&
	       cause_of_stop(thread).si_code == (PTRACE_EVENT_STOP << 8 | SIGTRAP) &&
	       runs_this_program(thread) && has_free_signal_stack(thread, tracee);
}

// Returns whether a handler of the program's will run as soon as the thread goes on with `signal`,
// which may be 0.
static bool handler_is_due(const struct threads *threads, const struct thread *thread, int signal)
{
	struct thread_status status = threads_status(threads, thread);
	uint64_t due =
		status.pending | status.shared_pending | (signal ? UINT64_C(1) << (signal - 1) : 0);
	return due & ~status.blocked & status.handled;
}

// A wait that a signal of the program's ends must keep its EINTR. Such a signal may come at any
// time during the stop, so this is left until the end.
static void resume_call(const struct threads *threads, struct thread *thread, int signal)
{
	struct tracee tracee;
	if (!trace_has_stopped(thread, &tracee) || !thread->has_call_to_resume ||
	    !runs_this_program(thread))
		return;
	enum resumption how = resume_choose(&tracee.call);
	if (ARCH_KEEPS_CALL_STATE || how == RESUME_FINISH_TRANSFER ||
	    !handler_is_due(threads, thread, signal))
		arch_resume_tracee(&tracee, how);
}

// Returns the signal that the thread was on its way to when it stopped, or 0.
static int intercepted_signal(const struct thread *thread)
{
	siginfo_t cause = cause_of_stop(thread);
	return cause.si_code >> 8 == PTRACE_EVENT_STOP ? 0 : cause.si_signo;
}

void trace_detach(const struct thread *thread)
{
	os_syscall(SYS_ptrace, PTRACE_DETACH, thread->tid, 0, intercepted_signal(thread));
}

void trace_release(const struct threads *threads, struct thread *thread)
{
	if (thread->has_call_to_resume)
		resume_call(threads, thread, intercepted_signal(thread));
	trace_detach(thread);
}

void trace_reap(void)
{
	while (os_syscall(SYS_wait4, -1, NULL, WNOHANG | __WALL) > 0)
		continue;
}
