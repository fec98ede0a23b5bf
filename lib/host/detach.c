#include "host/detach.h"

#include "host/endpoint.h"
#include "host/report.h"
#include "os/proc.h"
#include "os/sys.h"
#include "os/thread.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { IN_CALLER = 0, IN_COPY = 1 };

// The process that a copy was made of.
struct caller {
	pid_t pid;
	int pidfd; // negative before Linux 5.3, and if it had ended already
};

static bool has_ended(const struct caller *caller, int wait_ms)
{
	if (poll(&(struct pollfd){caller->pidfd, POLLIN, 0}, 1, wait_ms) > 0)
		return true;
	return caller->pidfd < 0 && kill(caller->pid, 0) && errno == ESRCH;
}

// With no flags, clone is a fork that runs no handlers and whose end sends no signal.
static long quiet_fork(void)
{
	return os_syscall(SYS_clone, 0);
}

static long libc_fork(void)
{
	pid_t child = fork();
	return child < 0 ? -errno : child;
}

// Daemonizes a copy of the caller, calling `copy` for each of the two forks. Returns IN_CALLER,
// IN_COPY or a negative errno. Of the caller's descriptors the copy has only `keep_too`, and
// `*keep` under a new number; either may be negative.
static int detach(const char *name, long (*copy)(void), int *keep, int keep_too,
		  struct caller *caller)
{
	caller->pid = getpid();
	long child = copy();
	if (child < 0)
		return (int)child;
	if (child) {
		int status = 0;
		while (os_syscall(SYS_wait4, child, &status, __WALL, NULL) == -EINTR)
			;
		return -WEXITSTATUS(status);
	}

	// The caller waits for all this, so it never runs while the copy shares its pipes or its
	// group.
	setsid();
	prctl(PR_SET_NAME, name);
	if (*keep > 0)
		*keep = dup2(*keep, 0);
	thread_close_descriptors(*keep, keep_too);
	caller->pidfd = (int)os_syscall(SYS_pidfd_open, caller->pid, 0);
	child = copy();
	if (child)
		os_exit(child < 0 ? (int)-child : 0);
	os_restore_signals(0);
	return IN_COPY;
}

// A process is not attached in the middle of an exec, so the pool must be unused for a whole tick.
static void serve_remaining_users(struct host *host)
{
	const uint64_t grace_ns = HOST_TICK_MS * UINT64_C(1000000);
	for (uint64_t used_ns = os_now_ns(); os_now_ns() - used_ns < grace_ns;) {
		host_step(host, -1);
		if (share_users(&host->share) > 1)
			used_ns = os_now_ns();
	}
}

// Points descriptor 2 at /dev/null. Messages go there, so no other file may take the number.
static void release_stderr(void)
{
	int null = open("/dev/null", O_WRONLY | O_CLOEXEC);
	if (null == STDERR_FILENO)
		return;
	if (dup2(null, STDERR_FILENO) < 0)
		close(STDERR_FILENO);
	os_close(null);
}

// A socket, or another user's pipe, cannot be opened through /proc. So the keeper keeps the
// caller's standard error, but no longer than the caller does: a reader may be waiting for its end.
// A process that exits closes its files before it is seen to have ended, so the last messages go
// out in any case.
static void serve_caller(struct host *host, const struct caller *caller)
{
	while (!has_ended(caller, 0) && proc_has_stderr(caller->pid, STDERR_FILENO))
		host_step(host, caller->pidfd);
	monitor_relay_messages(&host->own);
	release_stderr();
	while (!has_ended(caller, 0))
		host_step(host, caller->pidfd);
}

int detach_keeper(struct host *host, const char *report)
{
	struct caller caller = {.pidfd = -1};
	int side = detach("mosaic-keeper", quiet_fork, &host->server.listeners[PROTOCOL_LINE],
			  STDERR_FILENO, &caller);
	if (side != IN_COPY) {
		if (side == IN_CALLER)
			host->socket_path = NULL;
		host_finish(host);
		return side;
	}

	// The keeper may warn through a pipe that nobody reads any more.
	signal(SIGPIPE, SIG_IGN);
	host_watch(host, caller.pid, false);
	serve_caller(host, &caller);
	// Only a regular file shows whether the caller has written the report.
	struct stat status;
	if (report && !stat(report, &status) && S_ISREG(status.st_mode) && !status.st_size)
		report_end_by_path(report, &host->share, caller.pid, &(struct problem){""});
	serve_remaining_users(host);
	host_finish(host);
	os_exit(0);
}

int detach_sweeper(const char *path)
{
	struct caller caller = {.pidfd = -1};
	// The caller may itself be in a job, and then the pager must see the fork.
	int side = detach("mosaic-sweeper", libc_fork, &(int){-1}, -1, &caller);
	if (side != IN_COPY)
		return side;
	while (!has_ended(&caller, caller.pidfd < 0 ? HOST_TICK_MS : -1))
		;
	endpoint_remove_stale(path);
	os_exit(0);
}
