// mosaic stat and mosaic top.
#include "cli/fixture.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>

#define ODD_NAME "a\"b\\\n\x1b[2J\xff"

static struct process job;
static pid_t member;
static char *socket, *host;

static void start_job(void)
{
	char *program = scratch_path(ODD_NAME);
	cr_assert_eq(symlink(SUBJECT_PATH, program), 0);
	socket = scratch_path("socket");
	job = START(MOSAIC_PATH, "run", "-m", "16M", "--socket", socket, program, "hold", "32");
	member = await_filled(&job);
	host = text_format("%d", job.pid);
}

TestSuite(watch, .init = start_job);

static void expect_our_pool(struct process stat)
{
	json_t *pool = report_parse(expect_success(stat, "").out);
	cr_assert_eq(report_count(pool, "host_pid"), (uint64_t)job.pid);
	json_t *process = report_process(pool, member);
	cr_assert_geq(report_count(process, "swapped_bytes"), 15 * MIB);
	cr_assert_str_eq(json_string_value(json_object_get(process, "name")),
			 "a\"b\\\n\x1b[2J\uFFFD");
	cr_assert_eq(json_object_size(pool), json_object_size(report_ask(socket)));
}

Test(watch, a_pool_is_found_in_every_way)
{
	expect_our_pool(RUN(MOSAIC_PATH, "stat", host, "--json"));
	expect_our_pool(RUN(MOSAIC_PATH, "stat", "--json", text_format("%d", member)));
	expect_our_pool(RUN(MOSAIC_PATH, "stat", "--json", "--socket", socket));
	expect_success(RUN(MOSAIC_PATH, "stat"), text_format("Pool %s\n", host));

	kill(job.pid, SIGSTOP);
	expect_success(RUN(MOSAIC_PATH, "stat", host), "a\"b\\??[2J?\n");
	kill(job.pid, SIGCONT);
	finish_subject(&job);
	expect_failure(RUN(MOSAIC_PATH, "stat", host), 1, "no pool");
}

Test(watch, prometheus_accepts_it)
{
	struct process one = RUN(MOSAIC_PATH, "stat", "--prometheus", host);
	expect_success(one, "\nmosaic_budget_bytes 16777216\n");
	struct process all = RUN(MOSAIC_PATH, "stat", "--prometheus");
	expect_success(all, text_format("{pool=\"%s\",pid=\"%d\",name=", host, member));
	expect_valid_metrics(one.out);
	expect_valid_metrics(all.out);
}

Test(watch, rows_go_on_until_the_pool_ends)
{
	struct process few = RUN(MOSAIC_PATH, "stat", host, "--every", "0.02", "--count", "3");
	cr_assert_eq(text_count(expect_success(few, "FAULT/s").out, "\n"), 4);

	struct process rows = START(MOSAIC_PATH, "stat", host, "--every", "0.02");
	process_await(&rows, host);
	finish_subject(&job);
	process_wait(&rows);
	process_expect(&rows, 0);
}

Test(watch, piped_top_is_plain_text)
{
	struct process top = expect_success(RUN(MOSAIC_PATH, "top"), " a\"b\\??[2J?\n");
	text_expect(top.out, "of 16.0M resident");
	cr_assert_null(strchr(top.out, '\x1b'));
}

Test(watch, piped_top_and_its_help_have_the_legend_once)
{
	struct process top = RUN(MOSAIC_PATH, "top", host, "--every", "0.02", "--count", "3");
	cr_assert_eq(text_count(expect_success(top, "").out, " COMMAND\n"), 3);
	cr_assert_eq(text_count(top.out, "Legend\n"), 1);
	expect_success(RUN(MOSAIC_PATH, "top", "--help"), "Legend\n");
}

Test(watch, top_draws_in_a_terminal_and_quits)
{
	require_program("tmux");
#define TMUX "tmux", "-S", scratch_path("tmux"), "-f", "/dev/null"
	expect_success(
		RUN(TMUX, "new-session", "-d", "-x", "80", "-y", "24", MOSAIC_PATH, "top", host),
		"");
	EVENTUALLY(strstr(RUN(TMUX, "capture-pane", "-p").out, "P99 COMMAND"));
	RUN(TMUX, "send-keys", "s");
	EVENTUALLY(strstr(RUN(TMUX, "capture-pane", "-p").out, "sort: swapped"));
	expect_success(RUN(TMUX, "capture-pane", "-p"), " a\"b\\??[2J?\n");
	expect_success(RUN(TMUX, "capture-pane", "-p"), "? legend");
	RUN(TMUX, "send-keys", "?");
	EVENTUALLY(strstr(RUN(TMUX, "capture-pane", "-p").out, "Memory that is only on disk"));
	RUN(TMUX, "send-keys", "?");
	EVENTUALLY(strstr(RUN(TMUX, "capture-pane", "-p").out, "P99 COMMAND"));
	RUN(TMUX, "send-keys", "q");
	EVENTUALLY(RUN(TMUX, "has-session").status != 0);
}

Test(watch_arguments, mistakes_are_named)
{
	expect_failure(RUN(MOSAIC_PATH, "stat", "x"), 125, "not a PID");
	expect_failure(RUN(MOSAIC_PATH, "stat", "--every", "0"), 125, "number of seconds");
	expect_failure(RUN(MOSAIC_PATH, "stat", "--every"), 125, "needs a value");
	expect_failure(RUN(MOSAIC_PATH, "stat", "--json", "--prometheus"), 125, "not both");
	expect_failure(RUN(MOSAIC_PATH, "top", "--fast"), 125, "unknown option --fast");
	expect_failure(RUN(MOSAIC_PATH, "stat", "1", "-xy"), 125, "unknown option -xy");
	expect_failure(RUN(MOSAIC_PATH, "stat", "1", "--", "2"), 125, "one PID");
	expect_failure(RUN(MOSAIC_PATH, "stat", "1", "--socket", "s"), 125, "one PID");
}

Test(watch_arguments, help_that_cannot_be_written_is_a_failure)
{
	expect_failure(RUN("sh", "-c", "\"$0\" stat --help >/dev/full", MOSAIC_PATH), 125,
		       "No space left");
}
