#include "daemon/daemon.h"

#include <string.h>

#define MEMHOG BUILD_DIR "/tests/host/memhog"
#define UNMANAGED "env -i " MEMHOG
#define MOSAIC_RUN(memory) MOSAIC_PATH, "run", "-m", memory, "--report", scratch_path("report")
#define WARNING "of unmanaged memory is outside the budget"

TestSuite(monitor, .init = require_userfaultfd);

static uint64_t peak_mib(void)
{
	return report_count(report_load(scratch_path("report")), "peak_unmanaged_bytes") / MIB;
}

static uint64_t present_mib(void)
{
	return report_count(report_ask(SOCKET_PATH), "unmanaged_bytes") / MIB;
}

// The warning comes while the memory is still held, and the report counts it once.
static char *expect_unmanaged_warning(const char *script, uint64_t mib)
{
	struct process job = START(MOSAIC_RUN("16M"), "--socket", SOCKET_PATH, "sh", "-c", script);
	process_await(&job, WARNING);
	EVENTUALLY(present_mib() >= mib);
	process_watch(&job, 300);
	process_wait(&job);
	expect_success(job, "ready");
	cr_assert_geq(peak_mib(), mib);
	cr_assert_leq(peak_mib(), mib * 7 / 4 + 8);
	return job.err;
}

Test(monitor, a_child_without_the_environment_is_named)
{
	struct process job =
		START(MOSAIC_RUN("16M"), "sh", "-c", (UNMANAGED " private 48 0; true"));
	process_await(&job, "is in memhog (process ");
	process_wait(&job);
	cr_assert_eq(text_count(job.err, WARNING), 1);
	text_expect(job.err, "could not be paged; the most was in memhog");
}

Test(monitor, pages_that_forks_share_count_once)
{
	expect_unmanaged_warning(UNMANAGED " private 48 4; true", 48);
}

Test(monitor, shared_memory_of_managed_processes_counts_once)
{
	expect_unmanaged_warning(MEMHOG " shared 48 4", 48);
}

Test(monitor, many_small_processes_add_up)
{
	text_expect(expect_unmanaged_warning(UNMANAGED " apart 1 60; true", 60), "spread over");
}

Test(monitor, an_orphan_is_still_the_jobs)
{
	expect_unmanaged_warning(
		"exec 3<&0; (LD_PRELOAD= setsid " MEMHOG " private 48 0 <&3 &); cat", 48);
}

Test(monitor, a_process_without_its_main_thread_is_measured)
{
	expect_unmanaged_warning(UNMANAGED " headless 48 0; true", 48);
}

Test(monitor, a_child_too_brief_to_be_seen_is_still_reported)
{
	expect_success(RUN(MOSAIC_RUN("16M"), "sh", "-c", (UNMANAGED " private 24 0; true")),
		       "ready");
	cr_assert_geq(peak_mib(), 20);
}

Test(monitor, managed_memory_and_other_peoples_are_not_counted)
{
	struct process job = START(MOSAIC_RUN("64M"), (MEMHOG), "private", "60", "2");
	struct process stranger = START((MEMHOG), "private", "64", "0");
	process_await(&job, "ready");
	process_await(&stranger, "ready");
	process_watch(&job, 1000);
	process_wait(&job);
	cr_assert_eq(text_count(job.err, WARNING), 0, "%s", job.err);
	json_t *report = report_load(scratch_path("report"));
	cr_assert_leq(report_count(report, "peak_unreclaimable_bytes"), 24 * MIB);
}

Test(monitor, a_bare_job_is_warned_too)
{
	struct process job = START("env", PRELOAD, "MOSAIC_MEMORY=16M", "sh", "-c",
				   (UNMANAGED " private 48 0; true"));
	process_await(&job, WARNING);
}

Test(monitor, a_daemons_second_job_hears_the_warning_that_its_first_did)
{
	struct process daemon = daemon_start("8M", "--swap-max=1M");
	for (int job = 0; job < 2; job++) {
		struct process run =
			expect_success(RUN(JOIN, "-q", PATTERN_PATH, "scan", "24", "1"), "0 wrong");
		cr_assert_eq(text_count(run.err, "mosaic: process "), 1, "%s", run.err);
	}
	daemon_stop(&daemon);
}

Test(monitor, each_job_of_a_daemon_is_warned_and_the_daemon_adds_them_up)
{
	struct process daemon = daemon_start("16M", NULL);
	const char *script = (UNMANAGED " private 40 0; true");
	struct process run = START(JOIN, "sh", "-c", script);
	struct process bare = START("env", PRELOAD, text_format("MOSAIC_JOIN=%s", SOCKET_PATH),
				    "sh", "-c", script);
	process_await(&run, WARNING);
	process_await(&bare, WARNING);
	EVENTUALLY(present_mib() >= 80);
	cr_assert_leq(present_mib(), 100);
	process_wait(&run);
	process_wait(&bare);
	EVENTUALLY(present_mib() == 0);
	daemon_stop(&daemon);
}
