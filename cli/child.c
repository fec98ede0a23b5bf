#include "child.h"

#include "host/problem.h"
#include "os/sys.h"
#include "share/account.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

enum { EXEC_STACK_BYTES = 64 << 10 };

struct start {
	const char *path;
	char **arguments, **environment;
	sigset_t mask;
	struct sigaction on_child;
	int error;
};

// Runs in the parent's memory while the parent waits.
static int exec_child(void *context)
{
	struct start *start = context;
	if (start->on_child.sa_handler == SIG_IGN)
		sigaction(SIGCHLD, &start->on_child, NULL);
	sigprocmask(SIG_SETMASK, &start->mask, NULL);
	// Unlike execve, this runs a script that has no first line for the kernel.
	execvpe(start->path, start->arguments, start->environment);
	start->error = -errno;
	return 1;
}

int child_start(struct child *child, const char *path, char **arguments, char **environment)
{
	struct start start = {.path = path, .arguments = arguments, .environment = environment};
	sigset_t all;
	sigfillset(&all);
	sigprocmask(SIG_SETMASK, &all, &start.mask);
	// An ignored SIGCHLD would lose the status. posix_spawn could not restore it in the child.
	sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &start.on_child);
	*child = (struct child){.signals = signalfd(-1, &all, SFD_CLOEXEC)};
	if (child->signals < 0)
		return -errno;
	// Pagers are orphans, and the first process of a container may never reap one.
	prctl(PR_SET_CHILD_SUBREAPER, 1);

	// For such a script, execvpe copies the argument list to the stack.
	size_t stack_bytes = EXEC_STACK_BYTES;
	for (char **argument = arguments; *argument; argument++)
		stack_bytes += 2 * sizeof *argument;
	char *stack = os_map(stack_bytes);
	if (!stack)
		return -ENOMEM;
	child->pid =
		clone(exec_child, stack + stack_bytes, CLONE_VM | CLONE_VFORK | SIGCHLD, &start);
	int error = child->pid < 0 ? -errno : start.error;
	if (start.error)
		waitpid(child->pid, NULL, 0);
	os_unmap(stack, stack_bytes);
	return error;
}

// Lets a blocked signal have its effect on this process.
static void deliver_to_self(int number)
{
	sigset_t one;
	sigemptyset(&one);
	sigaddset(&one, number);
	raise(number);
	sigprocmask(SIG_UNBLOCK, &one, NULL);
	sigprocmask(SIG_BLOCK, &one, NULL);
}

// Returns whether passing a signal on would be wrong, because the child sent it or got its own
// copy.
static bool child_got_signal_too(const struct child *child, const struct signalfd_siginfo *info)
{
	if (info->ssi_code != SI_KERNEL)
		return (pid_t)info->ssi_pid == child->pid;
	// A terminal signals its whole foreground group, but a hangup only the session's leader.
	if (info->ssi_signo == SIGHUP || info->ssi_signo == SIGCONT)
		return getsid(0) != getpid();
	return info->ssi_signo != SIGALRM && getpgid(child->pid) == getpgrp();
}

// Reaps the child and any adopted orphans that have ended. Returns whether the child was among
// them.
static bool reap(struct child *child)
{
	bool ended = false;
	int status;
	struct rusage usage;
	for (pid_t pid; (pid = wait4(-1, &status, WNOHANG, &usage)) > 0;) {
		if (pid != child->pid)
			continue;
		child->status = status;
		child->largest_bytes = (uint64_t)usage.ru_maxrss * 1024;
		ended = true;
	}
	return ended;
}

bool child_poll(struct child *child)
{
	struct signalfd_siginfo info;
	if (read(child->signals, &info, sizeof info) != sizeof info)
		return false;
	int number = (int)info.ssi_signo;
	if (number == SIGCHLD)
		return reap(child);
	// The SIGPIPE or SIGXFSZ of a failed write of ours names us as its sender.
	if ((pid_t)info.ssi_pid != getpid() && !child_got_signal_too(child, &info))
		kill(child->pid, number);
	if (number == SIGTSTP || number == SIGTTIN || number == SIGTTOU)
		deliver_to_self(number);
	return false;
}

static bool pager_outlives_program(const struct share_member *member)
{
	siginfo_t unused;
	return share_alive(member) && member->companion > 0 && member->pid > 0 &&
	       !waitid(P_PID, (id_t)member->companion, &unused, WEXITED | WNOHANG | WNOWAIT) &&
	       kill(member->pid, 0) && errno == ESRCH;
}

void child_await_pagers(struct child *child, const struct share *share)
{
	const uint64_t deadline = os_now_ns() + UINT64_C(3000000000);
	for (uint32_t index = 0; index < share_member_slots(share); index++) {
		while (pager_outlives_program(&share->members[index]) && os_now_ns() < deadline)
			os_wait(NULL, 0, 100000);
	}
	// A pager whose slot is no longer alive has only memory left to free, so this wait is
	// short.
	for (uint32_t index = 0; index < share_member_slots(share); index++) {
		const struct share_member *member = &share->members[index];
		pid_t pager = member->companion;
		if (pager > 0 && member->pid == child->pid && !share_alive(member))
			waitpid(pager, NULL, 0);
	}
	int status = child->status;
	reap(child);
	bool stopped = WIFSIGNALED(status) && account_own(share)->killed_by_pager == child->pid;
	child->status = stopped ? W_EXITCODE(EXIT_MOSAIC, 0) : status;
}

int child_mirror(const struct child *child)
{
	if (WIFEXITED(child->status))
		return WEXITSTATUS(child->status);
	int number = WTERMSIG(child->status);
	// A core of this process could overwrite the child's.
	prctl(PR_SET_DUMPABLE, 0);
	signal(number, SIG_DFL);
	deliver_to_self(number);
	return 128 + number;
}
