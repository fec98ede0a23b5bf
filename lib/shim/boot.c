#include "shim/boot.h"

#include "heap/pressure.h"
#include "host/client.h"
#include "host/detach.h"
#include "host/report.h"
#include "launch/checks.h"
#include "launch/job.h"
#include "launch/options.h"
#include "loader/symbols.h"
#include "os/sys.h"
#include "share/account.h"
#include "shim/interpose.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

// How long the keeper of the job before may hold on to the same socket.
enum { SOCKET_PATIENCE_MS = 3 * HOST_TICK_MS };

enum boot_stage {
	STAGE_NEW,
	STAGE_LED, // the environment has named a pool, which nothing has needed yet
	STAGE_ATTACHED,
	STAGE_REFUSED,
};

static struct {
	_Atomic enum boot_stage stage;
	atomic_flag busy;
	bool tried_holding;
	bool confined;	    // a seccomp filter keeps it from its pool
	struct share share; // its header is NULL without a pool
	pid_t first;	    // this process, if it is the first of its job
	pid_t reporter;

	// Copies: programs overwrite their environment with a title.
	char token[SHARE_TOKEN_BYTES], inherited_token[SHARE_TOKEN_BYTES];
	char state[SHARE_PATH_BYTES + 64], report[SHARE_PATH_BYTES];
} boot;

static _Noreturn void end_job(const struct problem *problem)
{
	int status = problem_print(problem, "mosaic");
	for (;;)
		os_syscall(SYS_exit_group, status);
}

static void refuse(const struct problem *problem)
{
	if (boot.first == getpid())
		end_job(problem);

	struct problem note;
	problem_set(&note, "%s: %.*s", program_invocation_short_name,
		    (int)strcspn(problem->text, "\n"), problem->text);
	if (boot.share.header) {
		account_note_unmanaged(&boot.share, note.text);
		return;
	}
	// A sandbox's programs are mostly small. The host measures them, and warns if one is not.
	if (boot.confined)
		return;
	char *state = environment_get(environ, JOB_STATE);
	if (!state || *state != JOB_UNMANAGED) {
		problem_set(&note, "warning: running unmanaged, outside the budget: %s", note.text);
		problem_print(&note, "mosaic");
	}
	if (state && *state)
		*state = JOB_UNMANAGED;
}

// Leads this process's descendants to the pool.
static bool publish(const char *report, struct problem *problem)
{
	static char entry[SHARE_PATH_BYTES + 64];
	if (report)
		snprintf(entry, sizeof entry, JOB_REPORT "=%d:%s", getpid(), report);
	char **environment = job_environment(environ, &boot.share, JOB_RUNNING,
					     (const char *[]){report ? entry : NULL, NULL});
	if (!environment)
		return problem_set(problem, "no memory for the environment");
	environ = environment;
	return true;
}

static bool make_pool(const struct share_settings *settings, const char *socket, const char *report,
		      struct problem *problem)
{
	struct host host;
	host_init(&host);
	if ((socket && !host_listen(&host, socket, SOCKET_PATIENCE_MS, problem)) ||
	    !host_create(&host, settings, problem)) {
		host_finish(&host);
		return false;
	}
	boot.share = host.share;
	int error = detach_keeper(&host, report);
	return !error || problem_set(problem,
				     "cannot start the pool's keeper process: %s\n"
				     "Raise the limit in `ulimit -u`.",
				     error_text(error));
}

// The bare form: LD_PRELOAD with MOSAIC_MEMORY or MOSAIC_JOIN.
static bool start_job(struct problem *problem)
{
	struct options options = {0};
	if (!options_complete_job(&options, environ, problem))
		return false;
	const char *join = options.of[OPTION_JOIN].text, *report = options.of[OPTION_REPORT].text;
	if (report && !absolute_path(boot.report, report, problem))
		return false;
	report = report ? boot.report : NULL;

	struct share_settings settings;
	if (join ? !client_join(join, &boot.share, problem) ||
			    !check_pool(&boot.share.header->settings, problem)
		 : !options_to_settings(&options, &settings, problem) ||
			    !make_pool(&settings, options.of[OPTION_SOCKET].text, report, problem))
		return false;
	account_own(&boot.share)->quiet = options.of[OPTION_QUIET].number;
	if (report) {
		int fd = report_begin(report, problem);
		if (fd < 0)
			return false;
		os_close(fd);
		boot.reporter = getpid();
	}
	return publish(report, problem);
}

// The duty to report stays with the first process through its execs.
static void inherit_report(void)
{
	const char *duty = environment_get(environ, JOB_REPORT);
	char *path;
	if (duty && strtol(duty, &path, 10) == getpid() && *path == ':') {
		boot.reporter = getpid();
		snprintf(boot.report, sizeof boot.report, "%s", path + 1);
	}
}

static bool attach(struct problem *problem)
{
	int error = share_attach(&boot.share, boot.inherited_token);
	if (!error)
		return true;

	// The caller may be on a coroutine's or a signal handler's small stack.
	static struct share_settings settings;
	if (error == -ENOENT && job_read_settings(boot.state, &settings)) {
		boot.reporter = 0;
		return make_pool(&settings, NULL, NULL, problem) && publish(NULL, problem);
	}
	boot.confined = error == -ENOSYS || error == -EPERM;
	// No job of ours leaves a token without its state, so this one was set by hand.
	if (!boot.state[0] && (error == -EINVAL || error == -ENOENT))
		boot.first = getpid();
	return problem_set(problem,
			   "cannot attach the pool in " JOB_POOL ": %s\n"
			   "Unset it, and start the job with `mosaic run`.",
			   error == -EACCES   ? "it is another user's"
			   : error == -EPROTO ? "it is from another release of Mosaic"
			   : error == -ENOENT ? "it is gone"
					      : error_text(error));
}

static void keep_pool(void)
{
	share_token(&boot.share, boot.token);
	pressure_set_pool(&boot.share);
	boot.stage = STAGE_ATTACHED;
}

static void settle(bool (*find_pool)(struct problem *))
{
	struct problem problem;
	if (find_pool(&problem)) {
		keep_pool();
	} else {
		boot.stage = STAGE_REFUSED;
		refuse(&problem);
	}
}

static void copy_text(char *to, size_t capacity, const char *text)
{
	for (; *text && capacity > 1; capacity--)
		*to++ = *text++;
	*to = '\0';
}

// Without this, AddressSanitizer ends a program in which any library is loaded before it.
INTERPOSE const char *__asan_default_options(void);
INTERPOSE const char *__asan_default_options(void)
{
	return "verify_asan_link_order=0";
}

// Tools that take over malloc and mmap to check a program's use of them.
static const char *memory_checker(void)
{
	if (symbols_first("__sanitizer_get_allocated_size"))
		return "a sanitizer";
	return strstr(environment_get(environ, "LD_PRELOAD") ?: "", "/vgpreload_core") ? "Valgrind"
										       : NULL;
}

__attribute__((noinline)) static void stand_aside(const char *checker)
{
	struct problem problem;
	problem_set(&problem,
		    "it runs under %s, which manages its memory\nRun it without one of the two.",
		    checker);
	if (!boot.first)
		share_attach(&boot.share, boot.inherited_token);
	boot.stage = STAGE_REFUSED;
	refuse(&problem);
}

static void read_environment(void)
{
	const char *token = environment_get(environ, JOB_POOL) ?: "";
	char *state = environment_get(environ, JOB_STATE);
	if (!*token || (state && *state == JOB_FIRST))
		boot.first = getpid();
	if (*token && state && *state == JOB_FIRST)
		*state = JOB_RUNNING;
	copy_text(boot.token, sizeof boot.token, token);
	copy_text(boot.inherited_token, sizeof boot.inherited_token, token);
	copy_text(boot.state, sizeof boot.state, state ?: "");
	if (*token)
		inherit_report();

	const char *checker = memory_checker();
	if (checker)
		stand_aside(checker);
	else if (!*token)
		settle(start_job);
	else if (boot.first || boot.reporter || !state)
		settle(attach);
	else
		boot.stage = STAGE_LED;
}

static void need_pool(void)
{
	if (boot.stage == STAGE_LED)
		settle(attach);
}

// By the calls that the loader makes too. A filter may kill the process for any other.
static bool may_be_confined(void)
{
	static char status[4096];
	int fd = (int)os_syscall(SYS_openat, AT_FDCWD, "/proc/self/status", O_RDONLY | O_CLOEXEC);
	if (fd >= 0)
		os_syscall(SYS_read, fd, status, sizeof status - 1);
	os_close(fd);
	return !strstr(status, "\nSeccomp:\t0");
}

static void try_pool(void)
{
	if (boot.stage == STAGE_LED && attach(&(struct problem){""}))
		keep_pool();
}

static void hold_pool(void)
{
	if (boot.stage == STAGE_LED && !boot.tried_holding && !may_be_confined())
		try_pool();
	boot.tried_holding = true;
}

// Whatever is called from here may be another library's, and may call the shim.
static void advance(void (*step)(void))
{
	static __thread bool inside __attribute__((tls_model("initial-exec")));
	if (inside || !boot_is_possible() || boot.stage > STAGE_LED)
		return;
	int saved_errno = errno;
	inside = true;
	while (atomic_flag_test_and_set(&boot.busy))
		os_syscall(SYS_sched_yield);
	if (boot.stage == STAGE_NEW)
		read_environment();
	if (step)
		step();
	atomic_flag_clear(&boot.busy);
	inside = false;
	errno = saved_errno;
}

// glibc's own constructor sets this along with `environ`, which a program may clear.
bool boot_is_possible(void)
{
	return environ || boot.stage != STAGE_NEW || *program_invocation_name;
}

void boot_begin(void)
{
	advance(NULL);
}

struct share *boot_pool(void)
{
	advance(need_pool);
	return boot.stage == STAGE_ATTACHED ? &boot.share : NULL;
}

bool boot_has_no_pool(void)
{
	return boot.stage == STAGE_REFUSED;
}

struct share *boot_try_pool(void)
{
	advance(try_pool);
	return boot.stage == STAGE_ATTACHED ? &boot.share : NULL;
}

void boot_hold_pool(void)
{
	advance(hold_pool);
}

const char *boot_token(const char *given)
{
	bool is_lost = !given ||
		       (strcmp(given, boot.inherited_token) == 0 && strcmp(given, boot.token) != 0);
	return is_lost && boot.token[0] ? boot.token : NULL;
}

void boot_refuse(enum boot_step step, int error)
{
	const struct share_settings *settings = &boot.share.header->settings;
	struct problem problem;
	switch (step) {
	case BOOT_USERFAULTFD:
		explain_userfaultfd(error, &problem);
		break;
	case BOOT_MOVE:
		explain_userfaultfd(-EOPNOTSUPP, &problem);
		break;
	case BOOT_PROC:
		problem_set(&problem, "the file engine cannot read /proc: %s\nMount it.",
			    error_text(error));
		break;
	case BOOT_SWAP_DIR:
		explain_swap_dir(settings->swap_dir, error, &problem);
		break;
	case BOOT_TOC_LOG:
		explain_toc_log(settings->toc_log, error, &problem);
		break;
	case BOOT_JOIN:
		problem_set(&problem,
			    "cannot join the pool: %s\nA pool holds at most %d processes at once.",
			    error_text(error), SHARE_MEMBERS);
		break;
	default:
		problem_set(&problem,
			    "cannot start the pager's thread: %s\nCheck the limits in `ulimit -a`.",
			    error_text(error));
	}
	refuse(&problem);
}

void boot_finish(void)
{
	if (!boot.reporter || boot.stage != STAGE_ATTACHED || boot.reporter != getpid())
		return;
	boot.reporter = 0;
	struct problem problem;
	if (!report_end_by_path(boot.report, &boot.share, 0, &problem))
		problem_print(&problem, "mosaic");
}
