// The pager shows the program no descriptors, children or signals, and keeps no privilege.
#include "cases/case.h"

#include <glob.h>
#include <grp.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/uio.h>

static void check_three_descriptors(void)
{
	glob_t found;
	// The fourth is the one that reads the folder.
	CHECK(glob("/proc/self/fd/*", 0, NULL, &found) == 0 && found.gl_pathc == 4);
	globfree(&found);
}

CASE(no_extra_descriptors, PLAIN)
{
	check_three_descriptors();
	churn();
	pid_t child = fork();
	check_three_descriptors();
	churn();
	check_three_descriptors();
	exit_or_reap(child);
}

// A copy in the pager's own table of descriptors would keep the reader waiting.
CASE(closing_a_pipe_ends_it, PLAIN)
{
	int ends[2];
	struct sync_pipe seen = sync_pipe_new();
	CHECK(pipe(ends) == 0);
	churn();
	pid_t child = fork();
	CHECK(close(ends[1]) == 0);
	if (child == 0) {
		sync_pipe_wait(seen);
	} else {
		CHECK(poll(&(struct pollfd){.fd = ends[0], .events = POLLIN}, 1, 10000) == 1);
		sync_pipe_post(seen);
	}
	exit_or_reap(child);
}

CASE(closing_inherited_output_ends_it, PLAIN)
{
	if (getenv("CLOSE_OUTPUT")) {
		close(1);
		close(2);
		pause();
	}
	int ends[2];
	CHECK(pipe2(ends, O_CLOEXEC) == 0);
	churn();
	pid_t child = fork();
	if (child == 0) {
		CHECK(dup2(ends[1], 1) == 1 && dup2(ends[1], 2) == 2 &&
		      putenv("CLOSE_OUTPUT=1") == 0);
		execl("/proc/self/exe", "transparency", "closing_inherited_output_ends_it", NULL);
		_exit(127);
	}
	close(ends[1]);
	int ready = poll(&(struct pollfd){.fd = ends[0], .events = POLLIN}, 1, 10000);
	CHECK(signal_child(child, SIGKILL) == 0 && ready == 1);
}

CASE(record_locks_survive, PLAIN)
{
	int fd = temporary_file(0);
	struct flock lock = {.l_type = F_WRLCK};
	CHECK(fcntl(fd, F_SETLK, &lock) == 0);
	churn();
	pid_t child = fork();
	CHECK(child || (fcntl(fd, F_GETLK, &lock) == 0 && lock.l_pid == getppid()));
	exit_or_reap(child);
}

CASE(standard_descriptors_closed, PLAIN)
{
	int out = dup(1);
	char *p = evicted(PART, 1);
	CHECK(close(0) == 0 && close(1) == 0 && close(2) == 0);
	pid_t child = fork();
	churn();
	CHECK(holds(p, PART, 1) && dup(out) == 0 && dup(out) == 1);
	exit_or_reap(child);
}

CASE(no_extra_children, PLAIN)
{
	churn();
	pid_t child = fork();
	if (child)
		reap(child);
	CHECK(waitpid(-1, NULL, WNOHANG | __WALL) == -1 && errno == ECHILD);
	if (child == 0)
		_exit(0);
}

CASE(no_extra_signals, PLAIN)
{
	sigset_t all, set;
	CHECK(sigprocmask(SIG_BLOCK, NULL, &set) == 0 && sigisemptyset(&set));
	sigfillset(&all);
	CHECK(sigprocmask(SIG_BLOCK, &all, NULL) == 0);
	churn();
	pid_t child = fork();
	churn();
	CHECK(sigpending(&set) == 0);
	sigdelset(&set, SIGCHLD);
	CHECK(sigisemptyset(&set));
	for (int number = 1; number < 32; number++) {
		struct sigaction action;
		CHECK(sigaction(number, NULL, &action) == 0);
		CHECK(action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN);
	}
	exit_or_reap(child);
}

CASE(signal_mask_is_kept, PLAIN)
{
	sigset_t mine, found;
	sigemptyset(&mine);
	sigaddset(&mine, SIGUSR1);
	CHECK(sigprocmask(SIG_SETMASK, &mine, NULL) == 0);
	churn();
	pid_t child = fork();
	CHECK(sigprocmask(SIG_BLOCK, NULL, &found) == 0);
	for (int number = 1; number < 32; number++)
		CHECK(sigismember(&found, number) == (number == SIGUSR1));
	exit_or_reap(child);
}

CASE(every_blocked_signal_stays_pending, PLAIN)
{
	sigset_t all, one;
	sigfillset(&all);
	churn();
	CHECK(sigprocmask(SIG_BLOCK, &all, NULL) == 0);
	for (int number = 1; number <= SIGRTMAX; number++) {
		sigemptyset(&one);
		if (number == SIGKILL || number == SIGSTOP || sigaddset(&one, number) != 0)
			continue;
		CHECK(kill(getpid(), number) == 0 && usleep(1000) == 0);
		CHECK(sigtimedwait(&one, NULL, &(struct timespec){0}) == number);
	}
}

CASE(sleep_is_not_interrupted, PLAIN)
{
	pressure_start();
	while (pressure_rounds() < 2)
		CHECK(poll(NULL, 0, 20) == 0);
	pressure_stop();
}

static void map_on_signal(int signal)
{
	int saved = errno;
	CHECK(munmap(filled(2 * PAGE, signal), 2 * PAGE) == 0);
	errno = saved;
}

// Runtimes call mmap and mprotect from handlers, so the shim's must be as safe there as glibc's.
CASE(memory_calls_interrupt_memory_calls, PLAIN)
{
	char *p = filled(2 * budget, 1);
	CHECK(sigaction(SIGALRM, &(struct sigaction){.sa_handler = map_on_signal}, NULL) == 0);
	CHECK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 3000}, {0, 3000}}, NULL) == 0);
	for (size_t at = 0; at < 2 * budget; at += 4 * PAGE) {
		CHECK(mprotect(p + at, PAGE, PROT_READ) == 0 && holds(p + at, PAGE, 1 + at));
		CHECK(munmap(filled(PAGE, at), PAGE) == 0);
	}
}

CASE(wild_access_still_kills, PLAIN)
{
	int status;
	char *p = evicted(PART, 1);
	pid_t child = fork();
	if (child == 0) {
		CHECK(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}) == 0 && munmap(p, PART) == 0);
		_exit(*(volatile char *)p);
	}
	CHECK(waitpid(child, &status, 0) == child && WTERMSIG(status) == SIGSEGV);
}

CASE(stop_and_continue_while_faulting, PLAIN)
{
	char *p = filled(2 * budget, 1);
	pid_t child = fork();
	if (child == 0)
		_exit(!holds(p, 2 * budget, 1) || !holds(fill(p, 2 * budget, 2), 2 * budget, 2));
	siginfo_t info = {.si_code = CLD_STOPPED};
	while (info.si_code == CLD_STOPPED) {
		CHECK(signal_child(child, SIGCONT) == 0 && usleep(5000) == 0 &&
		      signal_child(child, SIGSTOP) == 0);
		CHECK(waitid(P_PID, child, &info, WSTOPPED | WEXITED | WNOWAIT) == 0);
	}
	reap(child);
}

// Whether a thread of any process shares this one's memory.
static bool shares_memory(const char *status_path)
{
	static pid_t mark;
	pid_t seen = 0,
	      tid = (pid_t)strtol(strstr(status_path, "/task/") + strlen("/task/"), NULL, 10);
	mark = getpid();
	struct iovec to = {&seen, sizeof seen}, from = {&mark, sizeof mark};
	return process_vm_readv(tid, &to, 1, &from, 1, 0) > 0 && seen == mark;
}

static void check_every_thread_has(const char *line)
{
	glob_t found;
	CHECK(glob("/proc/[0-9]*/task/*/status", 0, NULL, &found) == 0);
	for (size_t i = 0; i < found.gl_pathc; i++) {
		char status[8192] = "";
		if (!shares_memory(found.gl_pathv[i]))
			continue;
		int fd = open(found.gl_pathv[i], O_RDONLY);
		// io_uring's workers come and go. They run no user code, and do each request with
		// the rights of the thread that made it.
		if (fd < 0 || read(fd, status, sizeof status - 1) <= 0 ||
		    strstr(status, "\tiou-wrk-"))
			continue;
		if (!strstr(status, line))
			dprintf(2, "%.*s lacks %s", (int)strcspn(status, "\n"), status, line);
		CHECK(strstr(status, line) && close(fd) == 0);
	}
	globfree(&found);
}

CASE(dropping_root_leaves_no_thread_privileged, PLAIN)
{
	char *p = evicted(PART, 1);
	drop_root();
	check_every_thread_has("Uid:\t65534\t65534\t65534\t65534\n");
	check_every_thread_has("Gid:\t65534\t65534\t65534\t65534\n");
	check_every_thread_has("Groups:\t \n");
	check_every_thread_has("CapPrm:\t0000000000000000\n");
	churn();
	CHECK(holds(p, PART, 1));
}

CASE(identity_changed_by_handle_reaches_every_thread, PLAIN)
{
	if (geteuid() != 0)
		skip("needs root");
	char *p = evicted(PART, 1);
	CHECK(IN_GLIBC(setgid)(3) == 0 && IN_GLIBC(setuid)(4) == 0);
	check_every_thread_has("Gid:\t3\t3\t3\t3\n");
	check_every_thread_has("Uid:\t4\t4\t4\t4\n");
	CHECK(holds(p, PART, 1));
}

CASE(every_change_of_identity_reaches_every_thread, PLAIN)
{
	if (geteuid() != 0)
		skip("needs root");
	char *p = evicted(PART, 1);
	CHECK(setgroups(2, (gid_t[]){7, 8}) == 0);
	check_every_thread_has("Groups:\t7 8 \n");
	CHECK(setegid(1) == 0);
	check_every_thread_has("Gid:\t0\t1\t0\t1\n");
	CHECK(setregid(2, 3) == 0);
	check_every_thread_has("Gid:\t2\t3\t3\t3\n");
	CHECK(setresgid(4, 5, 6) == 0);
	check_every_thread_has("Gid:\t4\t5\t6\t5\n");
	CHECK(seteuid(1) == 0);
	check_every_thread_has("Uid:\t0\t1\t0\t1\n");
	churn();
	CHECK(seteuid(0) == 0 && setresuid(2, 0, 3) == 0);
	check_every_thread_has("Uid:\t2\t0\t3\t0\n");
	CHECK(setreuid(4, 5) == 0 && setuid(0) == -1 && errno == EPERM);
	check_every_thread_has("Uid:\t4\t5\t5\t5\n");
	CHECK(holds(p, PART, 1));
}
