#include "daemon/daemon.h"

#include <string.h>
#include <unistd.h>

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
	cr_assert_eq(text_count(job.err, "which runs unmanaged: use a dynamically linked build"), 2,
		     "%s", job.err);
}

// The cause is given twice: in the warning, and in the summary.
static void expect_cause(const char *script, const char *cause)
{
	char *errors = expect_unmanaged_warning(script, 48);
	cr_assert_eq(text_count(errors, cause), 2, "%s", errors);
}

Test(monitor, locked_memory_is_named, .init = require_root)
{
	expect_cause(MEMHOG " locked 48 0", "has locked: turn off the program's use of mlock");
}

Test(monitor, a_mapped_memfd_is_named)
{
	expect_cause(MEMHOG " memfd 48 0",
		     "above all in the memfd hoard: have the program use a file");
}

Test(monitor, a_changed_private_mapping_is_named_with_its_file)
{
	char *file = scratch_path("table");
	expect_cause(text_format("MEMHOG_FILE=%s " MEMHOG " changed 48 0", file),
		     text_format("has changed in a private mapping of the file %s: ", file));
}

// The file is removed at once, so that a failure leaves nothing in RAM.
Test(monitor, a_file_in_dev_shm_is_named_and_passes_the_limit)
{
	char *file = text_format("/dev/shm/mosaic-test-%d", getpid());
	struct process job =
		START("env", "SLURM_MEM_PER_NODE=40", MOSAIC_RUN("auto"), "sh", "-c",
		      "exec 3>$0; rm $0; head -c 56M /dev/zero >&3; echo full; cat", file);
	process_await(&job, "full");
	process_await(&job, WARNING);
	process_watch(&job, 1000);
	process_wait(&job);
	text_expect(job.err, text_format("56.0M is in the file %s, whose folder is in RAM: put it "
					 "in a folder on a disk",
					 file));
	text_expect(job.err, "mosaic: needed 5");
	text_expect(job.err,
		    "the job passed its memory limit of 40.0M (Slurm job): it held up to ");
	json_t *report = report_load(scratch_path("report"));
	cr_assert_eq(report_count(report, "limit_bytes"), 40 * MIB);
	cr_assert_str_eq(json_string_value(json_object_get(report, "limit_source")), "Slurm job");
	cr_assert_geq(report_count(report, "peak_total_bytes"), 56 * MIB);
	cr_assert_leq(report_count(report, "peak_total_bytes"), 64 * MIB);
}

Test(monitor, the_total_counts_a_page_that_forks_share_once)
{
	struct process job = START(MOSAIC_RUN("256M"), (MEMHOG), "private", "48", "3");
	process_await(&job, "ready");
	process_watch(&job, 500);
	process_wait(&job);
	uint64_t mib = report_count(report_load(scratch_path("report")), "peak_total_bytes") / MIB;
	cr_assert(mib >= 48 && mib < 80, "%lu", mib);
}

Test(monitor, a_killed_job_is_told_so)
{
	expect_failure(RUN(MOSAIC_RUN("16M"), "sh", "-c", "kill -KILL $$"), 137,
		       "mosaic: the job was killed by ");
}

// This machine may have a limit of its own, and then nothing may be said.
Test(monitor, a_container_that_shows_no_limit_is_told_of_the_memory_option)
{
	struct process job =
		RUN("env", "container=test", MOSAIC_RUN("auto"), "sh", "-c", "echo begun >&2");
	bool unlimited =
		json_is_null(json_object_get(report_load(scratch_path("report")), "limit_bytes"));
	const char *notice = strstr(job.err, "this container shows no memory limit");
	cr_assert_eq(notice != NULL, unlimited, "%s", job.err);
	if (notice) {
		text_expect(notice, "give --memory");
		text_expect(notice, "begun");
	}
	job = RUN("env", "container=test", MOSAIC_RUN("16M"), "true");
	cr_assert_eq(text_count(job.err, "no memory limit"), 0);
}

Test(monitor, pages_that_forks_share_count_once)
{
	expect_unmanaged_warning(UNMANAGED " private 48 4; true", 48);
}

Test(monitor, shared_memory_of_managed_processes_counts_once)
{
	expect_cause(MEMHOG " shared 48 4", "is in shared memory of memhog (process ");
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
