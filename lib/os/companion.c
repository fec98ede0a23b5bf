#include "os/companion.h"

#include "os/proc.h"
#include "os/sys.h"
#include "os/thread.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>

enum { NS_PER_MS = 1000000, MAX_HELPERS = 2 };

// STOPPED: the set-up called companion_end_program().
enum progress { STARTING, STARTED, STOPPED };

// The stacks of thread_clone(), by who runs on each.
enum { WORKER_STACK, LEADER_STACK, DAEMONIZE_STACK };

static struct companion {
	struct companion_plan plan;
	void *memory; // from thread_map(); a forked child uses it again
	struct helper_stacks {
		void *of[MAX_HELPERS];
	} helper_stacks;		  // a forked child uses them again
	_Atomic int helpers[MAX_HELPERS]; // thread ids
	_Atomic int helper_count;
	int program;
	int process;
	uint64_t nonce; // tells this address space from any that the program has after an exec
	_Atomic uint32_t progress;
	_Atomic int worker; // the thread that runs the plan; the kernel clears this when it ends
	int result;	    // of the set-up or, if STOPPED, the status to exit with
	_Atomic bool expects_exec;
	int exit_status; // of the program's main thread, for a companion that is the last thread
	_Atomic bool *_Atomic death_kills_program; // see companion_publish_kills_program()

	// Descriptors in the companion's table.
	int pidfd; // of the program
	int death_pipe[2];
	bool has_stderr; // descriptor 2 is a copy of the program's, as of the start
} companion;

static void report_progress(enum progress progress, int result)
{
	companion.result = result;
	companion.progress = progress;
	os_futex_wake(&companion.progress);
}

// Opens the program's pidfd and arms the death pipe. When one end of a pipe closes, the kernel
// signals the owner of the other. Here that is SIGKILL to the program, and only the companion has
// the ends.
static int watch_program(void)
{
	os_close(companion.pidfd);
	companion.pidfd = (int)os_syscall(SYS_pidfd_open, companion.program, 0);
	long error = companion.death_pipe[0] < 0
			     ? os_syscall(SYS_pipe2, companion.death_pipe, O_CLOEXEC)
			     : 0;
	for (int i = 0; i < 2 && !error; i++)
		error = os_syscall(SYS_fcntl, companion.death_pipe[i], F_SETOWN, companion.program) ?:
			os_syscall(SYS_fcntl, companion.death_pipe[i], F_SETSIG, SIGKILL) ?:
			os_syscall(SYS_fcntl, companion.death_pipe[i], F_SETFL, O_ASYNC);
	return (int)error;
}

static int set_up_process(void)
{
	os_syscall(SYS_setpgid, 0, 0);
	os_syscall(SYS_prctl, PR_SET_PTRACER, companion.program);
	struct rlimit files = {0};
	if (!os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, NULL, &files))
		os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE,
			   (&(struct rlimit){files.rlim_max, files.rlim_max}));
	return watch_program();
}

static void widen_affinity(const cpu_set_t *more)
{
	cpu_set_t own = {0}, all;
	if (!more || os_syscall(SYS_sched_getaffinity, 0, sizeof own, &own) < 0)
		return;
	CPU_OR(&all, &own, more);
	if (!CPU_EQUAL(&all, &own))
		os_syscall(SYS_sched_setaffinity, 0, sizeof all, &all);
}

void companion_publish_kills_program(_Atomic bool *flag)
{
	companion.death_kills_program = flag;
	*flag = companion.process;
}

static void mark_exiting(void)
{
	if (companion.death_kills_program)
		*companion.death_kills_program = false;
}

static void disarm_death_pipe(void)
{
	mark_exiting();
	for (int i = 0; i < 2; i++)
		os_syscall(SYS_fcntl, companion.death_pipe[i], F_SETFL, 0);
}

// The thread that runs the plan.
static void worker_main(void *unused)
{
	(void)unused;
	companion.worker = (int)os_syscall(SYS_gettid);
	// A regular file is kept. Opened again it would have its own offset, and the program would
	// write over the companion's messages.
	struct stat status;
	companion.has_stderr = !os_syscall(SYS_fstat, 2, &status) && S_ISREG(status.st_mode);
	thread_close_descriptors(companion.plan.keep, companion.has_stderr ? 2 : -1);
	widen_affinity(companion.plan.cpus);
	int error = (companion.process ? set_up_process() : 0)
			    ?: companion.plan.set_up(companion.plan.argument);
	if (error) {
		disarm_death_pipe();
		bool as_process = companion.process;
		report_progress(STARTED, error);
		os_syscall(as_process ? SYS_exit_group : SYS_exit, 0);
	}
	os_syscall(SYS_prctl, PR_SET_NAME, "mosaic");
	if (companion.process)
		os_syscall(SYS_chdir, "/");
	report_progress(STARTED, 0);
	companion.plan.run(companion.plan.argument);
}

static int start_worker(long more_flags)
{
	return thread_clone(companion.memory, WORKER_STACK,
			    THREAD_FLAGS | CLONE_CHILD_CLEARTID | more_flags, worker_main, NULL,
			    &companion.worker);
}

// The main thread of the companion's process.
static void leader_main(void *unused)
{
	(void)unused;
	companion.process = (int)os_syscall(SYS_getpid);
	int tid = start_worker(CLONE_FILES);
	if (tid < 0)
		report_progress(STARTED, tid);
	os_syscall(SYS_prctl, PR_SET_NAME, "mosaic-pager");
	os_syscall(SYS_exit, 0);
}

// The middle process of a double fork. It exits at once, so that the companion is an orphan.
static void daemonize(void *unused)
{
	(void)unused;
	int pid = thread_clone(companion.memory, LEADER_STACK, CLONE_VM | SIGCHLD, leader_main,
			       NULL, NULL);
	if (pid < 0)
		report_progress(STARTED, pid);
	os_syscall(SYS_exit, 0);
}

// The middle process has no exit signal, so an ordinary wait of the program's does not see it.
static int start_process(void)
{
	int pid = thread_clone(companion.memory, DAEMONIZE_STACK,
			       CLONE_VM | CLONE_FILES | CLONE_UNTRACED, daemonize, NULL, NULL);
	while (pid > 0 && os_syscall(SYS_wait4, pid, NULL, __WCLONE) == -EINTR)
		continue;
	return pid;
}

// Reads the nonce from the address space of `pid`. The kernel always allows that if the address
// space is the caller's own.
static long read_nonce(int pid, uint64_t *nonce)
{
	struct iovec to = {nonce, sizeof *nonce}, from = {&companion.nonce, sizeof *nonce};
	return os_syscall(SYS_process_vm_readv, pid, &to, 1, &from, 1, 0);
}

// A program that is a subreaper, or the first process of a PID namespace, would adopt the orphan.
// After unshare(CLONE_NEWPID) the middle process would be the first of the new namespace, and end
// it.
static bool can_be_process(void)
{
	int reaps = 0;
	uint64_t nonce;
	os_syscall(SYS_prctl, PR_GET_CHILD_SUBREAPER, &reaps);
	return companion.program != 1 && !reaps && proc_children_share_namespace() &&
	       !os_random(&companion.nonce, sizeof companion.nonce) &&
	       read_nonce((int)os_syscall(SYS_gettid), &nonce) > 0;
}

static int await_set_up(void)
{
	while (companion.progress == STARTING && companion.worker)
		os_futex_wait(&companion.progress, STARTING, 100 * NS_PER_MS);
	if (companion.progress == STOPPED)
		os_syscall(SYS_exit_group, companion.result);
	// A worker that ended without a report was probably killed by a seccomp filter.
	return companion.progress == STARTED ? companion.result : -EPERM;
}

// The PID that called PR_SET_PTRACER. A forked child does not inherit that setting.
static int process_with_tracer;

void companion_keep_tracer(void)
{
	process_with_tracer = (int)os_syscall(SYS_getpid);
}

int companion_start(struct companion_plan plan)
{
	companion = (struct companion){plan,
				       companion.memory ?: thread_map(),
				       companion.helper_stacks,
				       .program = (int)os_syscall(SYS_getpid),
				       .worker = -1,
				       .pidfd = -1,
				       .death_pipe = {-1, -1}};
	bool as_process = plan.may_be_process && can_be_process();
	int id = !companion.memory ? -ENOMEM : as_process ? start_process() : start_worker(0);
	int error = id < 0 ? id : await_set_up();
	if (error) {
		while (id >= 0 && companion.worker > 0)
			os_wait(NULL, 0, NS_PER_MS / 10);
		// The leader may still be on its stack, so the memory cannot be used again.
		companion.memory = NULL;
		companion_reset();
	} else if (as_process && process_with_tracer != companion.program) {
		// Under Yama the companion could otherwise neither see a thread's system call nor
		// copy the program's standard error.
		os_syscall(SYS_prctl, PR_SET_PTRACER, companion.process);
	}
	return error;
}

int companion_start_helper(void (*run)(void *), void *argument)
{
	int index = companion.helper_count;
	if (index == MAX_HELPERS)
		return -EAGAIN;
	void **stack = &companion.helper_stacks.of[index];
	if (!*stack && !(*stack = thread_map()))
		return -ENOMEM;
	// The kernel stores the id before anyone can see the thread.
	int tid = thread_clone(*stack, 0, THREAD_FLAGS | CLONE_FILES | CLONE_PARENT_SETTID, run,
			       argument, &companion.helpers[index]);
	companion.helper_count += tid > 0;
	return tid;
}

int companion_threads_in_program(void)
{
	return companion.process ? 0 : 1 + companion.helper_count;
}

bool companion_has_thread(int tid)
{
	for (int i = 0; i < MAX_HELPERS; i++) {
		if (companion.helpers[i] == tid)
			return true;
	}
	return companion.worker == tid;
}

void companion_reset(void)
{
	companion.program = companion.process = 0;
	companion.helper_count = 0;
	companion.nonce = 0;
	companion.death_kills_program = NULL;
	companion.expects_exec = companion.has_stderr = false;
}

int companion_program(void)
{
	return companion.program ?: (int)os_syscall(SYS_getpid);
}

int companion_process(void)
{
	return companion.process;
}

void companion_expect_exec(bool expected)
{
	companion.expects_exec = expected;
}

int companion_exit_descriptor(void)
{
	return companion.pidfd;
}

bool companion_expects_exec(void)
{
	return companion.expects_exec;
}

bool companion_program_is_gone(void)
{
	// The kernel ends a process with its last thread, so the companion's would keep it alive.
	if (!companion.process)
		return proc_others_exited(companion_threads_in_program(), &companion.exit_status);

	uint64_t nonce = 0;
	long got = read_nonce(companion.program, &nonce);
	if (got != -ESRCH)
		return got > 0 ? nonce != companion.nonce : got == -EPERM || got == -EFAULT;
	// The main thread has ended, but others may go on.
	if (companion.pidfd < 0)
		return proc_count_threads(companion.program) <= 1;
	struct pollfd ended = {.fd = companion.pidfd, .events = POLLIN};
	os_wait(&ended, 1, 0);
	return ended.revents;
}

static bool shares_memory(int pid)
{
	uint64_t nonce = 0;
	// The search also lists the companion, whose main thread may have yet to exit.
	return pid != companion.process && proc_has_own_size(pid) && read_nonce(pid, &nonce) > 0 &&
	       nonce == companion.nonce;
}

// If the program called exec, the sharer is still its child. If it exited, the sharer was adopted
// by the same process as the companion.
bool companion_switch_to_vm_sharer(void)
{
	if (!companion.process)
		return false;
	int sharer = proc_find_child(companion.program, shares_memory);
	if (!sharer)
		sharer = proc_find_child((int)os_syscall(SYS_getppid), shares_memory);
	if (!sharer)
		return false;
	companion.program = sharer;
	// The sharer is most likely a vfork child.
	companion.expects_exec = true;
	watch_program();
	return true;
}

void companion_exit(void)
{
	disarm_death_pipe();
	os_exit(companion.process ? 0 : companion.exit_status);
}

uint64_t companion_program_cpu(void)
{
	enum { SCHEDULER_CLOCK = 2 }; // the kernel's CPUCLOCK_SCHED; see MAKE_PROCESS_CPUCLOCK
	if (companion.process)
		return os_clock_ns((int)(~(unsigned)companion.program << 3 | SCHEDULER_CLOCK));
	uint64_t own = os_clock_ns(CLOCK_THREAD_CPUTIME_ID);
	return os_clock_ns(CLOCK_PROCESS_CPUTIME_ID) - own;
}

bool companion_write_stderr(const char *text, size_t bytes)
{
	struct timespec patience = {.tv_nsec = 100000000};
	int fd = thread_copy_descriptor(companion_program(), 2, false);
	if (fd < 0)
		fd = proc_open_stderr(companion_program(), companion.has_stderr ? 2 : -1);
	struct pollfd ready = {.fd = fd, .events = POLLOUT};
	bool written = fd >= 0 && os_syscall(SYS_ppoll, &ready, 1, &patience) == 1 &&
		       os_syscall(SYS_write, fd, text, bytes) > 0;
	os_close(fd);
	return written;
}

void companion_end_program(int status, void (*before_kill)(void))
{
	enum { EXIT_WAIT_MS = 1000 };
	if (os_syscall(SYS_getpid) != companion.process)
		os_exit(status);
	mark_exiting();
	if (companion.progress == STARTING) {
		// The program is waiting in companion_start(), and can exit with the status itself.
		report_progress(STOPPED, status);
		for (int i = 0; i < EXIT_WAIT_MS && !companion_program_is_gone(); i++)
			os_wait(NULL, 0, NS_PER_MS);
	}
	if (!companion_program_is_gone()) {
		before_kill();
		os_syscall(SYS_kill, companion.program, SIGKILL);
	}
}
