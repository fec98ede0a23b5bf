// `mosaic run`: starts a command under the shim, hosts its pool, and prints the summary.
#include "arch/arch.h"
#include "ceilings.h"
#include "child.h"
#include "commands.h"
#include "host/amount.h"
#include "host/client.h"
#include "host/detach.h"
#include "host/report.h"
#include "launch/checks.h"
#include "launch/options.h"
#include "launch/program.h"
#include "preload.h"
#include "share/account.h"
#include "stats/render.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum { EXIT_CANNOT_EXECUTE = 126, EXIT_NOT_FOUND = 127 };

struct run {
	struct options options;
	char **command;
	char path[PATH_MAX]; // of the command
	char shim[PATH_MAX];
	struct host host;
	bool audited; // the command names an audit library
	struct child child;
	uint64_t earlier_kills; // in this cgroup, before the command started
	int report;		// the descriptor of --report, or -1
	struct problem problem;
};

static int help(void)
{
	return options_print_help(
		"usage: mosaic run [--memory SIZE] [OPTION...] -- COMMAND...\n"
		"       mosaic run --join SOCKET [OPTION...] -- COMMAND...\n\n"
		"Runs COMMAND and all its children within one RAM budget, which by default\n"
		"follows the memory limit. Each option is also a variable, such as\n"
		"MOSAIC_SWAP_DIR; flags win.\n\n",
		SCOPE_RUN);
}

static int refuse_exec(struct run *run, int error)
{
	const char *name = run->command[0];
	if (error == -ENOENT && run->path[0] && access(run->path, X_OK) == 0)
		problem_set(&run->problem, "%s: its interpreter was not found", name);
	else if (error == -ENOENT)
		problem_set(&run->problem, "%s: command not found", name);
	else
		problem_set(&run->problem, "cannot execute %s: %s", name, error_text(error));
	problem_print(&run->problem, "mosaic");
	return error == -ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_EXECUTE;
}

static bool check_program(struct run *run)
{
	struct program program;
	program_inspect(&program, AT_FDCWD, run->path);
	run->audited = program.audited;
	const char *obstacle = program_obstacle(program.kind);
	if (!obstacle)
		return true;
	bool privileged = program.kind == PROGRAM_SETUID || program.kind == PROGRAM_SETUID_OWN;
	return problem_set(
		&run->problem, "cannot manage %s: %s%s is %s\n%s", run->command[0],
		program.interpreter[0] ? "its interpreter " : "it", program.interpreter, obstacle,
		privileged
			? "The loader ignores LD_PRELOAD for such programs. Run a plain "
			  "copy, or change user first: sudo mosaic run ..."
			: "Mosaic enters a program through LD_PRELOAD. Use a build for " ARCH_NAME
			  " that is dynamically linked with glibc.");
}

static bool open_pool(struct run *run)
{
	const struct option_value *of = run->options.of;
	if (of[OPTION_JOIN].text)
		return client_join(of[OPTION_JOIN].text, &run->host.share, &run->problem) &&
		       check_pool(&run->host.share.header->settings, &run->problem);

	struct share_settings settings;
	if (!options_to_settings(&run->options, &settings, &run->problem))
		return false;
	const char *socket = of[OPTION_SOCKET].text;
	if (socket) {
		// Without a sweeper, a socket that a kill leaves is still replaced at its next use.
		detach_sweeper(socket);
		if (!host_listen(&run->host, socket, 0, &run->problem))
			return false;
	}
	return host_create(&run->host, &settings, &run->problem);
}

static bool prepare(struct run *run)
{
	if (!check_program(run) || !preload_find(run->shim, &run->problem) || !open_pool(run))
		return false;
	const char *report = run->options.of[OPTION_REPORT].text;
	run->report = report ? report_begin(report, &run->problem) : -1;
	return !report || run->report >= 0;
}

static struct limit_events read_events(void)
{
	struct limits limits;
	limits_find(&limits, "", NULL);
	return limits_read_events(&limits);
}

static struct ending ending_of(const struct run *run)
{
	struct limit_events events = read_events();
	return (struct ending){run->child.status, minus_or_zero(events.kills, run->earlier_kills),
			       events.shared_bytes};
}

// Writes the report and the summary. Returns false if the report is lost.
static bool report_results(struct run *run)
{
	const struct option_value *of = run->options.of;
	int status = run->child.status;
	// The shim has said why it ended the job.
	bool refused = WIFEXITED(status) && WEXITSTATUS(status) == EXIT_MOSAIC;
	if (!account_own(&run->host.share)->attached && !refused && WIFEXITED(status)) {
		problem_set(&run->problem, "warning: %s never loaded the shim, so it had no budget",
			    run->command[0]);
		problem_print(&run->problem, "mosaic");
	}
	if (of[OPTION_QUIET].number && run->report < 0)
		return true;

	struct stats stats = {0};
	if (stats_take(&stats, &run->host.share, run->child.pid))
		return problem_set(&run->problem, "no memory for statistics");
	if (!of[OPTION_QUIET].number && !(refused && stats.values[METRIC_FAULTS] == 0)) {
		struct text out = {0};
		render_summary(&out, &stats, run->host.share.header->settings.swap_dir,
			       of[OPTION_VERBOSE].number);
		ceilings_summarize(&out, account_own(&run->host.share), status);
		render_ending(&out, &stats, ending_of(run));
		text_print(&out, STDERR_FILENO);
		text_finish(&out);
	}
	bool reported = run->report < 0 ||
			report_end(run->report, of[OPTION_REPORT].text, &stats, &run->problem);
	stats_finish(&stats);
	return reported;
}

static int supervise(struct run *run)
{
	struct share_account *account = account_own(&run->host.share);
	// This process set the flag when it joined, and it is to tell whether the shim has
	// attached.
	if (run->host.share.job)
		account->attached = false;
	account->quiet = run->options.of[OPTION_QUIET].number;
	account->keeps_runtime_limits = run->options.of[OPTION_RUNTIME_LIMITS].number;
	if (!account->quiet) {
		host_tell_of_hidden_limit(&run->host, "mosaic");
		run->earlier_kills = read_events().kills;
	}
	sched_getaffinity(0, sizeof account->cpus, &account->cpus);
	char **environment = preload_environment(run->shim, &run->host.share, run->audited);
	int error = environment ? child_start(&run->child, run->path, run->command, environment)
				: -ENOMEM;
	if (error) {
		host_finish(&run->host);
		return refuse_exec(run, error);
	}
	// The other end of a pipe must see it close when the command closes it.
	close(STDIN_FILENO);
	close(STDOUT_FILENO);
	host_watch(&run->host, run->child.pid, true);
	while (!host_step(&run->host, run->child.signals) || !child_poll(&run->child))
		;
	child_await_pagers(&run->child, &run->host.share);

	monitor_measure_last(&run->host.own);
	monitor_record_largest(account, run->child.largest_bytes / MOSAIC_PAGE_BYTES);
	host_finish(&run->host);
	bool reported = report_results(run);
	account->watched_ns = 0;
	if (!reported) {
		problem_print(&run->problem, "mosaic");
		if (run->child.status == 0)
			return EXIT_MOSAIC;
	}
	return child_mirror(&run->child);
}

int run_main(int argc, char **argv)
{
	(void)argc;
	static struct run run;
	run.command = options_read_flags(&run.options, argv + 1, SCOPE_RUN, &run.problem);
	if (run.options.of[OPTION_HELP].number)
		return help();
	if (!run.command || !options_complete_job(&run.options, environ, &run.problem))
		return problem_print(&run.problem, "mosaic");
	if (!run.command[0]) {
		problem_set(
			&run.problem,
			"no command was given\nusage: mosaic run [--memory SIZE] -- COMMAND...");
		return problem_print(&run.problem, "mosaic");
	}
	int error = program_find(run.command[0], getenv("PATH"), run.path, sizeof run.path);
	if (error)
		return refuse_exec(&run, error);

	host_init(&run.host);
	if (prepare(&run))
		return supervise(&run);
	host_finish(&run.host);
	return problem_print(&run.problem, "mosaic");
}
