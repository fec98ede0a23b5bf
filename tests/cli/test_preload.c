// The shim without `mosaic run`, and descendants that do not find their pool.
#include "cli/fixture.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>

#define BARE "env", PRELOAD, "MOSAIC_MEMORY=16M"

static char *report_variable(void)
{
	return text_format("MOSAIC_REPORT=%s", scratch_path("report"));
}

static json_t *report(void)
{
	return report_load(scratch_path("report"));
}

Test(preload, it_never_runs_without_a_budget)
{
	expect_success(RUN("env", PRELOAD, "MOSAIC_REPORT=-", "/bin/true"),
		       "\"budget_automatic\":true");
	expect_failure(RUN("env", PRELOAD, "MOSAIC_MEMORY=x", "echo"), 125, "not a size");
	expect_failure(RUN(BARE, "MOSAIC_SWAP=/", "echo"), 125, "unknown variable");
	expect_failure(RUN(BARE, "MOSAIC_SWAP_DIR=/dev/shm", "echo"), 125, "in RAM");
	expect_failure(RUN(BARE, "MOSAIC_POOL=junk", "echo"), 125, "MOSAIC_POOL");
	expect_success(RUN(BARE, "env", "MOSAIC_OF_ITS_OWN=1", "echo", "ran"), "ran");
}

Test(preload, the_program_does_not_see_the_keeper)
{
	expect_success(RUN("env", "--block-signal=CHLD", PRELOAD, "MOSAIC_MEMORY=16M",
			   text_format("MOSAIC_SOCKET=%s", scratch_path("socket")), SUBJECT_PATH,
			   "alone"),
		       "");
}

Test(preload, one_pool_serves_a_shell_and_all_its_children)
{
	const char *script = "cd / && \"$0\" hold 32 && env \"$0\" hold 32 && true";
	for (const char *const *shell = ARGS("sh", "bash"); *shell; shell++) {
		struct process job =
			RUN(BARE, report_variable(), *shell, "-c", script, SUBJECT_PATH);
		cr_assert_eq(text_count(job.out, "\n0 wrong values"), 2, "%s", job.err);
		cr_assert_str_empty(job.err);
		cr_assert_geq(report_count(report(), "pages_written_total"), 32 * MIB / 4096);
	}
}

Test(preload, the_report_follows_an_exec)
{
	expect_success(RUN(BARE, report_variable(), "env", "env", SUBJECT_PATH, "hold", "32"), "");
	// A process joins only once it has grown.
	cr_assert_eq(report_count(report(), "processes_total"), 1);
	cr_assert_gt(report_count(report(), "pages_read_total"), 0);
}

Test(preload, after_a_kill_the_keeper_reports_and_goes)
{
	char *socket = scratch_path("socket");
	struct process job = START(BARE, report_variable(), text_format("MOSAIC_SOCKET=%s", socket),
				   SUBJECT_PATH, "hold", "32");
	pid_t pid = await_filled(&job);
	cr_assert_not_null(report_process(report_ask(socket), pid));
	kill(pid, SIGKILL);
	process_wait(&job);
	EVENTUALLY(access(socket, F_OK) != 0);
	cr_assert_gt(report_count(report(), "pages_written_total"), 0);
	EVENTUALLY(RUN(MOSAIC_PATH, "stat", text_format("%d", pid)).status == 1);
}

Test(preload, jobs_in_a_row_may_use_one_socket)
{
	for (int i = 0; i < 3; i++)
		expect_success(
			RUN(BARE, text_format("MOSAIC_SOCKET=%s", scratch_path("s")), "true"), "");
}

Test(preload, a_descendant_whose_pool_is_gone_makes_its_like)
{
	char *saved = RUN("env", "-i", MOSAIC_PATH, "run", "-m", "24M", "/usr/bin/env").out;
	const char *environment[4] = {0};
	for (int i = 0; i < 3; i++)
		environment[i] = strsep(&saved, "\n");
	struct process job = process_start(
		(struct command){.argv = ARGS(SUBJECT_PATH, "hold", "48"), .env = environment});
	char *pid = text_format("%d", await_filled(&job));
	json_t *pool = report_parse(RUN(MOSAIC_PATH, "stat", "--json", pid).out);
	cr_assert_eq(report_count(pool, "budget_bytes"), 24 * MIB);
	cr_assert_gt(report_count(pool, "swapped_bytes"), 0);
	finish_subject(&job);
}

Test(preload, a_child_that_keeps_only_the_preload_stays_in_the_pool)
{
	expect_success(RUN(MOSAIC_PATH, "run", "-m", "16M", "--report", scratch_path("report"),
			   "env", "-i", PRELOAD, SUBJECT_PATH, "hold", "32"),
		       "\n0 wrong values");
	cr_assert_gt(report_count(report(), "pages_read_total"), 0);
}

Test(preload, a_descendant_of_another_user_runs_with_one_warning)
{
	require_root();
	char *folder = public_copy(), *subject = text_format("%s/subject", folder);
	expect_success(RUN("install", SUBJECT_PATH, subject), "");
	struct process job = RUN(text_format("%s/cli/mosaic", folder), "run", "-q", "-m", "16M",
				 AS_NOBODY, "env", "env", subject, "hold", "24");
	expect_success(job, "\n0 wrong values");
	text_expect(job.err, "outside the budget");
	cr_assert_eq(text_count(job.err, "\n"), 1, "%s", job.err);
}
