#include "daemon/daemon.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PID_OF(process) text_format("%d", (process).pid)
#define HOLD(mib) SUBJECT_PATH, "hold", mib

enum { ALLOWANCE_MIB = 16 };

TestSuite(budget, .init = require_userfaultfd);

static uint64_t figure(const char *key)
{
	return report_count(report_ask(SOCKET_PATH), key);
}

static uint64_t resident_mib(pid_t pid)
{
	const char *status = text_read(text_format("/proc/%d/status", pid));
	return strtoull(strstr(status, "VmRSS:") + strlen("VmRSS:"), NULL, 10) / 1024;
}

Test(budget, a_shrink_gives_memory_back_and_growth_takes_it_again)
{
	struct process job = START(MOSAIC_PATH, "run", "-m128M", "--check", "--socket", SOCKET_PATH,
				   "--report", scratch_path("report"), HOLD("100"));
	pid_t subject_pid = await_filled(&job);
	cr_assert_geq(resident_mib(subject_pid), 100);
	expect_success(RUN(MOSAIC_PATH, "resize", "80M", PID_OF(job)), "");
	EVENTUALLY(resident_mib(subject_pid) <= 80 + ALLOWANCE_MIB);
	expect_success(RUN(MOSAIC_PATH, "resize", "--socket", SOCKET_PATH, "32M"), "");
	cr_assert_eq(figure("budget_bytes"), 32 * MIB);
	cr_assert_leq(figure("resident_bytes"), 34 * MIB);
	EVENTUALLY(resident_mib(subject_pid) <= 32 + ALLOWANCE_MIB);

	expect_success(RUN(MOSAIC_PATH, "resize", "600M", text_format("%d", subject_pid)), "");
	finish_subject(&job);
	cr_assert_leq(report_count(report_load(scratch_path("report")), "evictions_total"),
		      80 * MIB / 4096);
}

Test(budget, a_job_that_was_paged_in_the_least_budget_can_use_a_far_larger_one)
{
	struct process job = START(MOSAIC_PATH, "run", "-m8M", "--compress=off", "--socket",
				   SOCKET_PATH, "--report", scratch_path("report"),
				   (BUILD_DIR "/tests/host/memhog"), "later", "700", "0");
	process_await(&job, "small");
	expect_success(RUN(MOSAIC_PATH, "resize", "600M", PID_OF(job)), "");
	process_send(&job, "\n");
	process_await(&job, "ready");
	// More than the staging area first had room for.
	EVENTUALLY(figure("parked_pages") > 10240);
	process_wait(&job);
	expect_success(job, "ready");
	json_t *report = report_load(scratch_path("report"));
	cr_assert_geq(report_count(report, "peak_resident_bytes"), 590 * MIB);
	cr_assert_eq(report_count(report, "peak_overflow_bytes"), 0);
}

Test(budget, a_job_stays_right_through_resizes_in_any_order)
{
	struct process job =
		START(MOSAIC_PATH, "run", "-m16M", "--check", "--socket", SOCKET_PATH, "sh", "-c",
		      ("for i in 1 2; do while [ ! -e \"$1\" ]; do \"$0\" uniform 20 1 2 || echo "
		       "failed; done & done; wait"),
		      PATTERN_PATH, scratch_path("stop"));
	process_await(&job, "0 wrong values");
	static const char *const sizes[] = {"8M",  "300M", "17M",  "9M", "64M",
					    "65M", "12M",  "auto", "8M", "40M"};
	for (size_t i = 0; i < 2 * sizeof sizes / sizeof *sizes; i++) {
		expect_success(RUN(MOSAIC_PATH, "resize", sizes[i % (sizeof sizes / sizeof *sizes)],
				   PID_OF(job)),
			       "");
		process_watch(&job, 30);
	}
	text_write(scratch_path("stop"), "");
	process_wait(&job);
	process_expect(&job, 0);
	cr_assert_eq(text_count(job.out, "failed"), 0, "%s%s", job.out, job.err);
}

Test(budget, a_stopped_process_delays_no_other_and_follows_later)
{
	struct process daemon = daemon_start("128M", NULL);
	struct process stopped = START(JOIN, HOLD("50")), running = START(JOIN, HOLD("50"));
	pid_t sleeper = await_filled(&stopped), other = await_filled(&running);
	kill(sleeper, SIGSTOP);
	struct process resize = START(MOSAIC_PATH, "resize", "16M", PID_OF(daemon));
	EVENTUALLY(resident_mib(other) <= 16 + ALLOWANCE_MIB);
	kill(sleeper, SIGCONT);
	process_wait(&resize);
	process_expect(&resize, 0);
	EVENTUALLY(resident_mib(sleeper) + resident_mib(other) <= 16 + 2 * ALLOWANCE_MIB);
	finish_subject(&stopped);
	finish_subject(&running);
	daemon_stop(&daemon);
}

Test(budget, a_bad_resize_names_its_cause_and_changes_nothing)
{
	struct process daemon = daemon_start("16M", NULL);
	const char *pid = PID_OF(daemon);
	expect_failure(RUN(MOSAIC_PATH, "resize"), 125, "no size was given");
	expect_failure(RUN(MOSAIC_PATH, "resize", "big", pid), 125, "not a size");
	expect_failure(RUN(MOSAIC_PATH, "resize", "1M", pid), 125, "minimum budget is 8M");
	expect_failure(RUN(MOSAIC_PATH, "resize", "32M", pid, "--json"), 125, "only option");
	expect_failure(RUN(MOSAIC_PATH, "resize", "7T", pid), 1, "can be from 8.0M to");
	expect_failure(RUN(MOSAIC_PATH, "resize", "7T", "--socket", SOCKET_PATH), 1, "can be from");
	expect_failure(RUN(MOSAIC_PATH, "resize", "32M", text_format("%d", getpid())), 1,
		       "no pool of yours");
	cr_assert_eq(figure("budget_bytes"), 16 * MIB);
	daemon_stop(&daemon);
}

Test(budget, it_becomes_automatic_only_while_the_host_runs)
{
	struct process job = START(MOSAIC_PATH, "run", "-m32M", HOLD("8"));
	const char *subject_pid = text_format("%d", await_filled(&job));
	expect_success(RUN(MOSAIC_PATH, "resize", "auto", subject_pid), "");
	expect_success(RUN(MOSAIC_PATH, "resize", "32M", subject_pid), "");
	kill(job.pid, SIGKILL);
	expect_failure(RUN(MOSAIC_PATH, "resize", "auto", subject_pid), 1, "its host has ended");
	expect_success(RUN(MOSAIC_PATH, "stat", "--json", subject_pid),
		       "\"budget_automatic\":false");
}

Test(budget, another_user_cannot_resize, .init = require_root)
{
	struct process daemon = daemon_start("16M", NULL);
	char *mosaic = text_format("%s/cli/mosaic", public_copy());
	expect_failure(RUN(AS_NOBODY, mosaic, "resize", "32M", PID_OF(daemon)), 1,
		       "no pool of yours");
	expect_failure(RUN(AS_NOBODY, mosaic, "resize", "32M", "--socket", SOCKET_PATH), 1,
		       "only the user");
	cr_assert_eq(figure("budget_bytes"), 16 * MIB);
	daemon_stop(&daemon);
}

Test(budget, with_none_given_a_job_that_fits_is_not_paged)
{
	struct process job = RUN("env", "SLURM_MEM_PER_NODE=128", MOSAIC_PATH, "run", "--report",
				 scratch_path("report"), HOLD("96"));
	text_expect(expect_success(job, "0 wrong values").err, "in an automatic budget");
	json_t *report = report_load(scratch_path("report"));
	cr_assert_eq(report_count(report, "evictions_total"), 0);
	cr_assert_lt(report_count(report, "budget_bytes"), 128 * MIB);
}

Test(budget, a_bare_job_gives_way_to_its_unmanaged_child_and_takes_the_room_back)
{
	const char *script = "sleep 600 | \"$0\" hold 100 & read -r line; "
			     "head -n 1 | env -i \"$1\" private 70 0; echo alone; wait";
	struct process job = START("env", "SLURM_MEM_PER_CPU=80", "SLURM_CPUS_ON_NODE=2", PRELOAD,
				   text_format("MOSAIC_SOCKET=%s", SOCKET_PATH), "sh", "-c", script,
				   (SUBJECT_PATH), (BUILD_DIR "/tests/host/memhog"));
	pid_t subject_pid = await_filled(&job);
	cr_assert_geq(resident_mib(subject_pid), 100);
	process_send(&job, "start\n");
	EVENTUALLY(figure("budget_bytes") <= 80 * MIB && resident_mib(subject_pid) <= 90);
	process_send(&job, "end\n");
	process_await(&job, "alone");
	EVENTUALLY(figure("budget_bytes") >= 120 * MIB);
}

Test(budget, a_daemons_is_automatic_until_a_size_is_asked_for)
{
	struct process daemon =
		START("env", "SLURM_MEM_PER_NODE=100", MOSAICD_PATH, "--socket", SOCKET_PATH);
	process_await(&daemon, "automatic budget");
	uint64_t automatic = figure("budget_bytes");
	cr_assert(automatic > 80 * MIB && automatic < 100 * MIB);
	expect_success(RUN(MOSAIC_PATH, "resize", "200M", PID_OF(daemon)), "");
	process_watch(&daemon, 500);
	cr_assert_eq(figure("budget_bytes"), 200 * MIB);
	expect_success(RUN(MOSAIC_PATH, "resize", "auto", "--socket", SOCKET_PATH), "");
	EVENTUALLY(figure("budget_bytes") == automatic);
	daemon_stop(&daemon);
}

Test(budget, a_joined_job_reports_its_own_share)
{
	struct process daemon = daemon_start("16M", NULL);
	char *large = scratch_path("large"), *small = scratch_path("small");
	struct process idle = START(JOIN, "--report", small, "cat");
	expect_success(RUN(JOIN, "--report", large, "sh", "-c",
			   "for i in 1 2 3; do \"$0\" hold 24; done", SUBJECT_PATH),
		       "0 wrong");
	process_wait(&idle);
	json_t *report = report_load(large);
	cr_assert_geq(report_count(report, "evictions_total"), 3 * (8 * MIB / 4096));
	cr_assert_geq(report_count(report, "peak_footprint_bytes"), 24 * MIB);
	cr_assert_leq(report_count(report, "peak_footprint_bytes"), 32 * MIB);
	cr_assert_leq(report_count(report_load(small), "peak_footprint_bytes"), 4 * MIB);
	cr_assert_leq(report_count(report_load(small), "evictions_total"), 4 * MIB / 4096);
	daemon_stop(&daemon);
}

Test(budget, a_job_that_only_waits_under_a_limit_names_a_higher_one)
{
	struct process job = START("env", "SLURM_MEM_PER_NODE=20", MOSAIC_PATH, "run", PATTERN_PATH,
				   "uniform", "32", "100000");
	process_await(&job, "waiting for pages; a memory limit of ");
}

Test(budget, a_job_that_only_waits_says_what_would_help)
{
	struct process job =
		START(MOSAIC_PATH, "run", "-m8M", PATTERN_PATH, "uniform", "32", "100000");
	process_await(&job, "would spare it most of that: mosaic resize ");
}
