#include "shim/boot.h"

#include "heap/pressure.h"
#include "host/report.h"
#include "launch/job.h"
#include "os/sys.h"
#include "share/account.h"
#include "shim/launcher.h"
#include "shim/shim.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum boot_stage {
	STAGE_NEW,	// the environment has not been read
	STAGE_DEFERRED, // the environment has named a pool, which nothing has needed yet
	STAGE_ATTACHED, // `boot.share` is the pool
	STAGE_REFUSED,	// the process runs outside any pool, for good
};

static struct {
	_Atomic enum boot_stage stage;
	atomic_flag lock;	 // the boot lock, a spin lock that run_locked takes
	bool tried_for_child;	 // boot_attach_for_child has had its one try
	bool blocked_by_seccomp; // a filter seems to have refused the attach
	struct share share;	 // its header is NULL without a pool
	pid_t first_pid; // the job's first process, if that is this one or it forked this one
	struct job_report report;

	// These are copies, because some programs overwrite their environment with a process title.
	char inherited_token[SHARE_TOKEN_BYTES]; // MOSAIC_POOL as the process found it
	char token[SHARE_TOKEN_BYTES];		 // the same, until another pool is attached
	char state[SHARE_PATH_BYTES + 64];	 // MOSAIC_JOB
} boot;

static _Noreturn void end_job(const struct problem *problem)
{
	int status = problem_print(problem, "mosaic");
	os_exit(status);
}

void boot_refuse(const struct problem *problem)
{
	if (boot.first_pid == getpid())
		end_job(problem);

	struct problem note;
	problem_set(&note, "%s: %.*s", program_invocation_short_name,
		    (int)strcspn(problem->text, "\n"), problem->text);
	if (boot.share.header) {
		account_note_unmanaged(&boot.share, note.text);
		return;
	}
	// Programs in a sandbox are mostly small. The host measures them, and warns if one is
	// large.
	if (boot.blocked_by_seccomp)
		return;
	char *state = environment_get(environ, JOB_STATE);
	if (!state || *state != JOB_UNMANAGED) {
		problem_set(&note, "warning: running unmanaged, outside the budget: %s", note.text);
		problem_print(&note, "mosaic");
	}
	if (state && *state)
		*state = JOB_UNMANAGED;
}

// The first process keeps the duty to write the report through its execs.
static void inherit_report(void)
{
	const char *duty = environment_get(environ, JOB_REPORT);
	char *path;
	if (duty && strtol(duty, &path, 10) == getpid() && *path == ':') {
		boot.report.writer = getpid();
		snprintf(boot.report.path, sizeof boot.report.path, "%s", path + 1);
	}
}

static bool start_job(struct problem *problem)
{
	return launcher_start_job(&boot.share, &boot.report, problem);
}

static bool attach(struct problem *problem)
{
	int error = share_attach(&boot.share, boot.inherited_token);
	if (!error)
		return true;

	// The caller may be on a coroutine's or a signal handler's small stack.
	static struct share_settings settings;
	if (error == -ENOENT && job_read_settings(boot.state, &settings)) {
		boot.report.writer = 0;
		return launcher_recreate_pool(&boot.share, &settings, problem);
	}
	boot.blocked_by_seccomp = error == -ENOSYS || error == -EPERM;
	// Mosaic never sets MOSAIC_POOL without MOSAIC_JOB, so the user has set it, and must be
	// told.
	if (!boot.state[0] && (error == -EINVAL || error == -ENOENT))
		boot.first_pid = getpid();
	return problem_set(problem,
			   "cannot attach the pool in " JOB_POOL ": %s\n"
			   "Unset it, and start the job with `mosaic run`.",
			   error == -EACCES   ? "it is another user's"
			   : error == -EPROTO ? "it is from another release of Mosaic"
			   : error == -ENOENT ? "it is gone"
					      : error_text(error));
}

static void note_attached(void)
{
	share_token(&boot.share, boot.token);
	pressure_set_pool(&boot.share);
	boot.stage = STAGE_ATTACHED;
}

static void find_pool_or_refuse(bool (*find_pool)(struct problem *))
{
	struct problem problem;
	if (find_pool(&problem)) {
		note_attached();
	} else {
		boot.stage = STAGE_REFUSED;
		boot_refuse(&problem);
	}
}

static void copy_text(char *to, size_t capacity, const char *text)
{
	for (; *text && capacity > 1; capacity--)
		*to++ = *text++;
	*to = '\0';
}

// Not inlined: the message is large, and the caller may be on a small stack.
__attribute__((noinline)) static void refuse_checker(const char *checker)
{
	struct problem problem;
	problem_set(&problem,
		    "it runs under %s, which manages its memory\nRun it without one of the two.",
		    checker);
	if (!boot.first_pid)
		share_attach(&boot.share, boot.inherited_token);
	boot.stage = STAGE_REFUSED;
	boot_refuse(&problem);
}

static void read_environment(void)
{
	const char *token = environment_get(environ, JOB_POOL) ?: "";
	char *state = environment_get(environ, JOB_STATE);
	if (!*token || (state && *state == JOB_FIRST))
		boot.first_pid = getpid();
	if (*token && state && *state == JOB_FIRST)
		*state = JOB_RUNNING;
	copy_text(boot.token, sizeof boot.token, token);
	copy_text(boot.inherited_token, sizeof boot.inherited_token, token);
	copy_text(boot.state, sizeof boot.state, state ?: "");
	if (*token)
		inherit_report();

	const char *checker = shim_memory_checker();
	if (checker)
		refuse_checker(checker);
	else if (!*token)
		find_pool_or_refuse(start_job);
	else if (boot.first_pid || boot.report.writer || !state)
		find_pool_or_refuse(attach);
	else
		boot.stage = STAGE_DEFERRED;
}

static void attach_if_deferred(void)
{
	if (boot.stage == STAGE_DEFERRED)
		find_pool_or_refuse(attach);
}

// Uses only system calls that the loader makes too. A filter may kill the process for any other.
static bool may_have_seccomp(void)
{
	static char status[4096];
	int fd = (int)os_syscall(SYS_openat, AT_FDCWD, "/proc/self/status", O_RDONLY | O_CLOEXEC);
	if (fd >= 0)
		os_syscall(SYS_read, fd, status, sizeof status - 1);
	os_close(fd);
	return !strstr(status, "\nSeccomp:\t0");
}

static void try_attach(void)
{
	if (boot.stage == STAGE_DEFERRED && attach(&(struct problem){""}))
		note_attached();
}

static void attach_for_child(void)
{
	if (boot.stage == STAGE_DEFERRED && !boot.tried_for_child && !may_have_seccomp())
		try_attach();
	boot.tried_for_child = true;
}

// Under the boot lock, reads the environment if that is not done, and then runs `step` unless it is
// NULL. Does nothing once the search is over. Any C library function that is called from here may
// be another library's wrapper and call the shim again, so a nested call returns at once.
static void run_locked(void (*step)(void))
{
	static __thread bool inside __attribute__((tls_model("initial-exec")));
	if (inside || !boot_is_possible() || boot.stage > STAGE_DEFERRED)
		return;
	int saved_errno = errno;
	inside = true;
	while (atomic_flag_test_and_set(&boot.lock))
		os_syscall(SYS_sched_yield);
	if (boot.stage == STAGE_NEW)
		read_environment();
	if (step)
		step();
	atomic_flag_clear(&boot.lock);
	inside = false;
	errno = saved_errno;
}

// glibc's constructor sets program_invocation_name along with `environ`, which a program may clear.
bool boot_is_possible(void)
{
	return environ || boot.stage != STAGE_NEW || *program_invocation_name;
}

void boot_begin(void)
{
	run_locked(NULL);
}

struct share *boot_pool(void)
{
	run_locked(attach_if_deferred);
	return boot.stage == STAGE_ATTACHED ? &boot.share : NULL;
}

bool boot_has_failed(void)
{
	return boot.stage == STAGE_REFUSED;
}

struct share *boot_try_pool(void)
{
	run_locked(try_attach);
	return boot.stage == STAGE_ATTACHED ? &boot.share : NULL;
}

void boot_attach_for_child(void)
{
	run_locked(attach_for_child);
}

const char *boot_token_for_child(const char *given)
{
	bool needs_token = !given || (strcmp(given, boot.inherited_token) == 0 &&
				      strcmp(given, boot.token) != 0);
	return needs_token && boot.token[0] ? boot.token : NULL;
}

void boot_finish(void)
{
	if (!boot.report.writer || boot.stage != STAGE_ATTACHED || boot.report.writer != getpid())
		return;
	boot.report.writer = 0;
	struct problem problem;
	if (!report_end_by_path(boot.report.path, &boot.share, 0, &problem))
		problem_print(&problem, "mosaic");
}
