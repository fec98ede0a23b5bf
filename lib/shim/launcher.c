#include "shim/launcher.h"

#include "host/client.h"
#include "host/detach.h"
#include "host/report.h"
#include "launch/checks.h"
#include "launch/job.h"
#include "launch/options.h"
#include "os/sys.h"
#include "share/account.h"

#include <stdio.h>
#include <unistd.h>

// The keeper of the previous job may still be listening on the same socket. It notices within a
// tick or two that its job has ended.
enum { SOCKET_WAIT_MS = 3 * HOST_TICK_MS };

// Puts the pool in this process's environment, for its descendants to find.
static bool export_pool(const struct share *share, const char *report, struct problem *problem)
{
	static char entry[SHARE_PATH_BYTES + 64];
	if (report)
		snprintf(entry, sizeof entry, JOB_REPORT "=%d:%s", getpid(), report);
	char **environment = job_environment(environ, share, JOB_RUNNING,
					     (const char *[]){report ? entry : NULL, NULL});
	if (!environment)
		return problem_set(problem, "no memory for the environment");
	environ = environment;
	return true;
}

// Creates a pool, and a keeper process to be its host. `socket` and `report` may be NULL. Unless
// `quiet`, the user is told of a limit that may be hidden.
static bool make_pool(struct share *share, const struct share_settings *settings,
		      const char *socket, const char *report, bool quiet, struct problem *problem)
{
	struct host host;
	host_init(&host);
	if ((socket && !host_listen(&host, socket, SOCKET_WAIT_MS, problem)) ||
	    !host_create(&host, settings, problem)) {
		host_finish(&host);
		return false;
	}
	if (!quiet)
		host_tell_of_hidden_limit(&host, "mosaic");
	*share = host.share;
	int error = detach_keeper(&host, report);
	return !error || problem_set(problem,
				     "cannot start the pool's keeper process: %s\n"
				     "Raise the limit in `ulimit -u`.",
				     error_text(error));
}

bool launcher_start_job(struct share *share, struct job_report *job_report, struct problem *problem)
{
	struct options options = {0};
	if (!options_complete_job(&options, environ, problem))
		return false;
	const char *join = options.of[OPTION_JOIN].text, *report = options.of[OPTION_REPORT].text;
	if (report && !absolute_path(job_report->path, report, problem))
		return false;
	report = report ? job_report->path : NULL;

	struct share_settings settings;
	if (join ? !client_join(join, share, problem) || !check_pool(share_settings(share), problem)
		 : !options_to_settings(&options, &settings, problem) ||
			    !make_pool(share, &settings, options.of[OPTION_SOCKET].text, report,
				       options.of[OPTION_QUIET].number, problem))
		return false;
	account_own(share)->quiet = options.of[OPTION_QUIET].number;
	account_own(share)->keeps_runtime_limits = options.of[OPTION_RUNTIME_LIMITS].number;
	if (report) {
		int fd = report_begin(report, problem);
		if (fd < 0)
			return false;
		os_close(fd);
		job_report->writer = getpid();
	}
	return export_pool(share, report, problem);
}

bool launcher_recreate_pool(struct share *share, const struct share_settings *settings,
			    struct problem *problem)
{
	return make_pool(share, settings, NULL, NULL, true, problem) &&
	       export_pool(share, NULL, problem);
}
