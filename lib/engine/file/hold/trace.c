#include "engine/file/hold/trace.h"

#include "engine/file/hold/resume.h"
#include "os/sys.h"

#include <signal.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/user.h>

// The kernel's own result for a call that starts again unless a signal handler runs.
enum { ERESTARTNOHAND = 514 };

enum { ATTACH_SECONDS = 2 };

// A thread that does not have it has executed another program since it was listed.
static uint64_t nonce;

void trace_prepare(void)
{
	nonce = os_now_ns();
	const uint64_t default_action[4] = {0}, alarm = 1U << (SIGALRM - 1);
	os_syscall(SYS_prctl, PR_SET_PDEATHSIG, SIGKILL);
	os_syscall(SYS_rt_sigaction, SIGALRM, default_action, NULL, sizeof alarm);
	os_syscall(SYS_rt_sigprocmask, SIG_UNBLOCK, &alarm, NULL, sizeof alarm);
}

// Attaching waits for a thread that is executing a program, which in turn waits for the tracer of
// the threads that it has killed. The alarm ends that tracer.
bool trace_catch(const struct thread *thread)
{
	os_syscall(SYS_alarm, ATTACH_SECONDS);
	long error = os_syscall(SYS_ptrace, PTRACE_SEIZE, thread->tid);
	os_syscall(SYS_alarm, 0);
	if (!error)
		os_syscall(SYS_ptrace, PTRACE_INTERRUPT, thread->tid);
	return !error;
}

bool trace_has_stopped(const struct thread *thread)
{
	struct user_regs_struct r = {0};
	if (os_syscall(SYS_ptrace, PTRACE_GETREGS, thread->tid, 0, &r))
		return false;
	uint64_t found = 0;
	os_syscall(SYS_ptrace, PTRACE_PEEKDATA, thread->tid, &nonce, &found);
	// The syscall instruction leaves the address of the next one in rcx.
	if (found != nonce || (long)r.orig_rax < 0 || r.rcx != r.rip)
		return true;

	struct interrupted call = {
		(long)r.orig_rax,
		(long)r.rax,
		{(long)r.rdi, (long)r.rsi, (long)r.rdx, (long)r.r10, (long)r.r8, (long)r.r9},
		r.rip,
	};
	struct resumption resumption = resume_choose(&call);
	if (resumption.instruction == r.rip && !resumption.restarts)
		return true;
	r.rip = resumption.instruction;
	r.r11 = r.orig_rax;
	r.rax = resumption.restarts ? (uint64_t)-ERESTARTNOHAND : r.rax;
	os_syscall(SYS_ptrace, PTRACE_SETREGS, thread->tid, 0, &r);
	return true;
}

// A thread that stopped on its way to a signal still gets that signal.
void trace_release(const struct thread *thread)
{
	siginfo_t stop = {0};
	os_syscall(SYS_ptrace, PTRACE_GETSIGINFO, thread->tid, 0, &stop);
	bool by_event = stop.si_code >> 8 == PTRACE_EVENT_STOP;
	os_syscall(SYS_ptrace, PTRACE_DETACH, thread->tid, 0, by_event ? 0 : stop.si_signo);
}
