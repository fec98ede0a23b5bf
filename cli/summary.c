// `mosaic summary`: prints the summary so far of the job that runs this command, as in a notebook.
#include "ceilings.h"
#include "commands.h"
#include "host/host.h"
#include "launch/job.h"
#include "launch/options.h"
#include "share/account.h"
#include "stats/render.h"

#include <stdlib.h>
#include <unistd.h>

static bool print_summary(const struct share *share, bool verbose, struct problem *problem)
{
	struct stats stats = {0};
	if (stats_take(&stats, share, 0))
		return problem_set(problem, "no memory for statistics");
	struct text out = {0};
	render_summary(&out, &stats, share->header->settings.swap_dir, verbose);
	ceilings_list_reached(&out, account_own(share));
	// A kernel's first warnings come before any cell that could show them.
	for (unsigned i = 0; i < stats.warnings.count; i++) {
		text_add(&out, "mosaic: warning: ");
		text_escape(&out, stats.warnings.text[i], TEXT_TERMINAL);
		text_add(&out, "\n");
	}
	int error = text_print(&out, STDOUT_FILENO);
	text_finish(&out);
	if (stats.automatic && !stats.joined)
		tell_of_hidden_limit("mosaic");
	stats_finish(&stats);
	return !error || problem_set(problem, "cannot write: %s", error_text(error));
}

int summary_main(int argc, char **argv)
{
	(void)argc;
	struct options options = {0};
	struct problem problem;
	if (!options_read_only_flags(&options, argv + 1, SCOPE_SUMMARY, &problem))
		return problem_print(&problem, "mosaic");
	if (options.of[OPTION_HELP].number)
		return options_print_help(
			"usage: mosaic summary [--verbose]\n\n"
			"Prints what paging has cost so far in the job that runs this command, and "
			"the\n"
			"job's warnings. In a notebook's cell: !mosaic summary\n\n",
			SCOPE_SUMMARY);

	struct share share;
	if (share_attach(&share, getenv(JOB_POOL) ?: "")) {
		problem_set(&problem,
			    "this command is not running in a job of Mosaic's\n"
			    "In a notebook, choose a kernel that `mosaic kernel install` made. "
			    "For other jobs, use `mosaic stat`.");
	} else {
		bool printed = print_summary(&share, options.of[OPTION_VERBOSE].number, &problem);
		share_detach(&share);
		if (printed)
			return EXIT_SUCCESS;
	}
	problem_print(&problem, "mosaic");
	return EXIT_FAILURE;
}
