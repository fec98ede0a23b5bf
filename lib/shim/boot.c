#include "shim/boot.h"

#include "host/client.h"
#include "host/detach.h"
#include "host/report.h"
#include "launch/checks.h"
#include "launch/job.h"
#include "launch/options.h"
#include "os/sys.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

// How long the keeper of the job before may hold on to the same socket.
enum { SOCKET_PATIENCE_MS = 3 * HOST_TICK_MS };

static struct {
	struct share share; // its header is NULL without a pool
	pid_t first;	    // this process, if it is the first of its job
	pid_t reporter;
	char report[SHARE_PATH_BYTES]; // a copy: programs overwrite their environment with a title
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
		share_note(&boot.share.header->unmanaged, note.text);
		return;
	}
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
	char entry[SHARE_PATH_BYTES + 64];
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
	if (join ? !client_join(join, &boot.share, problem)
		 : !options_to_settings(&options, &settings, problem) ||
			    !make_pool(&settings, options.of[OPTION_SOCKET].text, report, problem))
		return false;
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

static bool continue_job(const char *token, struct problem *problem)
{
	char *state = environment_get(environ, JOB_STATE);
	if (state && *state == JOB_FIRST) {
		boot.first = getpid();
		*state = JOB_RUNNING;
	}
	int error = share_attach(&boot.share, token);
	if (!error) {
		inherit_report();
		return true;
	}

	struct share_settings settings;
	if (error == -ENOENT && state && job_read_settings(state, &settings))
		return make_pool(&settings, NULL, NULL, problem) && publish(NULL, problem);
	// No job of ours leaves a token without its state, so this one was set by hand.
	if (!state && (error == -EINVAL || error == -ENOENT))
		boot.first = getpid();
	return problem_set(problem,
			   "cannot attach the pool in " JOB_POOL ": %s\n"
			   "Unset it, and start the job with `mosaic run`.",
			   error == -EACCES   ? "it is another user's"
			   : error == -EPROTO ? "it is from another release of Mosaic"
			   : error == -ENOENT ? "it is gone"
					      : error_text(error));
}

bool boot_find_pool(struct share *share)
{
	int saved_errno = errno;
	struct problem problem;
	const char *token = environment_get(environ, JOB_POOL);
	bool inherited = token && *token;
	if (!inherited)
		boot.first = getpid();
	bool found = inherited ? continue_job(token, &problem) : start_job(&problem);
	if (found)
		*share = boot.share;
	else
		refuse(&problem);
	errno = saved_errno;
	return found;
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
	if (!boot.reporter || boot.reporter != getpid())
		return;
	boot.reporter = 0;
	struct problem problem;
	if (!report_end_by_path(boot.report, &boot.share, 0, &problem))
		problem_print(&problem, "mosaic");
}
