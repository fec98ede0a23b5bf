// The budget, the policy and the figures, on known patterns of access.
#include "pager/job.h"

#include <criterion/parameterized.h>
#include <inttypes.h>
#include <mosaic/toclog.h>
#include <stdio.h>
#include <unistd.h>

static struct job run_pattern(unsigned budget_mib, const char *shape, const char *mib,
			      const char *rounds, const char *threads)
{
	struct job job = job_run((struct job_plan){
		.budget_mib = budget_mib,
		.command = {.argv = ARGS(PATTERN_PATH, shape, mib, rounds, threads),
			    .timeout_seconds = 600},
		.name = text_format("%s%s", shape, threads),
	});
	text_expect(job.process.out, ": 0 wrong values");
	return job;
}

struct shape {
	char name[8], rounds[4], threads[4];
};

ParameterizedTestParameters(patterns, four_times_the_budget)
{
	// `shift` first moves after four rounds.
	static struct shape shapes[] = {
		{"scan", "1", "1"}, {"uniform", "1", "1"}, {"skew", "1", "1"}, {"shift", "5", "1"},
		{"scan", "1", "8"}, {"uniform", "1", "8"}, {"skew", "1", "8"},
	};
	return cr_make_param_array(struct shape, shapes, sizeof shapes / sizeof *shapes);
}

ParameterizedTest(struct shape *shape, patterns, four_times_the_budget)
{
	struct job job = run_pattern(64, shape->name, "256", shape->rounds, shape->threads);
	job_expect_budget_held(&job);
	cr_assert_gt(job_count(&job, "pages_read_total"), 0);
}

// This is small enough for the guest check `peaks`.
Test(patterns, eight_threads_fill_memory)
{
	struct job job = run_pattern(32, "scan", "96", "0", "8");
	if (peaks_are_repeatable())
		job_expect_budget_held(&job);
}

Test(patterns, eight_gibibytes, .init = require_long_run)
{
	struct job job = run_pattern(512, "scan", "8192", "1", "1");
	cr_assert_leq(job.process.peak_rss_bytes, 512 * MIB + ALLOWANCE_BYTES + 8192 * MIB / 100,
		      "%.1f MiB", (double)job.process.peak_rss_bytes / MIB);
}

Test(patterns, pool_fills_and_hot_pages_stay)
{
	// Pages read and written by Linux 6.12's own swap, for the same run in a 128 MiB cgroup.
	const double linux_pages = 84334;
	struct job job = run_pattern(128, "skew", "256", "12", "1");
	uint64_t pages =
		job_count(&job, "pages_read_total") + job_count(&job, "pages_written_total");
	cr_assert_geq(report_real(job.report, "first_conflict_utilization"), 0.975);
	cr_assert_leq(pages, 1.15 * linux_pages, "%" PRIu64 " pages", pages);
}

// Its small tables are hot, and their faults often look like a stream's. Prefetches would count as
// read ahead too, and the paper's timestamps make none.
Test(patterns, table_lookups_read_little_ahead)
{
	struct job job = job_run((struct job_plan){
		.budget_mib = 32,
		.command = {.argv = ARGS(BUILD_DIR "/bench/workloads/xsbench", "50", "20000"),
			    .timeout_seconds = 600},
		.options = ARGS("--compress=off", "--timestamps=paper"),
	});
	double share = (double)job_count(&job, "pages_read_ahead_total") /
		       (double)job_count(&job, "pages_read_total");
	cr_assert_leq(share, 1.0 / 6, "%.2f of all reads", share);
}

Test(patterns, what_fits_is_never_written)
{
	struct job job = job_start(scripted_plan(64, "fill:48 check rewrite check"));
	job_wait(&job);
	process_expect(&job.process, 0);
	cr_assert_geq(job_count(&job, "peak_resident_bytes"), 48 * MIB);
	cr_assert_eq(job_count(&job, "pages_written_total"), 0);
	cr_assert(json_is_null(json_object_get(job.report, "first_conflict_utilization")));
}

Test(patterns, unchanged_pages_are_written_once)
{
	struct job job = job_run(scripted_plan(8, "fill:32 loop:4"));
	cr_assert_leq(job_count(&job, "pages_written_total"), 34 * MIB / PAGE_BYTES);
}

Test(patterns, swap_slots_are_reused)
{
	struct job job = job_start(scripted_plan(
		8, "fill:24 rewrite rewrite drop fill:24 drop fill:24 rewrite say:done pause"));
	pid_t program = job_await_number(&job, "done");
	cr_assert_leq(job_count(&job, "swap_file_bytes"), 26 * MIB);
	scripted_resume(program);
	job_finish(&job);
}

Test(patterns, zeros_cost_no_io)
{
	struct job job = job_start(scripted_plan(8, "zeros:64 say:done pause"));
	pid_t program = job_await_number(&job, "done");
	job_await(&job, "evictions_zero_total", 48 * MIB / PAGE_BYTES, UINT64_MAX);
	cr_assert_leq(status_bytes(program, "VmRSS"), job.budget_bytes + ALLOWANCE_BYTES);
	scripted_resume(program);
	job_wait(&job);
	process_expect(&job.process, 0);
	job_expect_budget_held(&job);
	cr_assert_geq(job_count(&job, "evictions_total"), job_count(&job, "evictions_zero_total"));
	cr_assert_leq(job_count(&job, "pages_written_total"), MIB / PAGE_BYTES);
}

// What a long loop keeps in RAM must give way when the program loops over something else.
static void adapts(const char *steps)
{
	struct job job = job_start(scripted_plan(
		16, text_format("%s loop:8 say:warm pause loop:10 say:done pause", steps)));
	pid_t program = job_await_number(&job, "warm");
	uint64_t before = job_count(&job, "pages_read_total");
	scripted_resume(program);
	job_await_number(&job, "done");
	uint64_t pages = job_count(&job, "pages_read_total") - before;
	cr_assert_leq(pages, MIB / PAGE_BYTES, "%" PRIu64 " pages were still read", pages);
	scripted_resume(program);
	job_finish(&job);
}

Test(patterns, new_data_that_fits_displaces_a_long_loop)
{
	adapts("fill:32 loop:4 fill:12");
}

Test(patterns, swapped_data_that_fits_displaces_a_long_loop)
{
	adapts("fill:12 fill:32 loop:4 exchange");
}

Test(patterns, figures_move_during_a_run)
{
	struct job job = job_start(scripted_plan(16, "fill:48 say:filled spin"));
	pid_t program = job_await_number(&job, "filled");
	struct process stat = RUN(MOSAIC_PATH, "stat", "--json", text_format("%d", program));
	process_expect(&stat, 0);
	json_t *first = report_parse(stat.out);
	cr_assert_not_null(report_process(first, program));
	cr_assert_eq(report_count(first, "budget_bytes"), 16 * MIB);
	job_await(&job, "resident_bytes", 12 * MIB, 16 * MIB);
	job_await(&job, "swapped_bytes", 28 * MIB, 40 * MIB);
	job_await(&job, "unmanaged_bytes", 1, ALLOWANCE_BYTES);
	const char *const *keys = ARGS("faults_total", "pages_read_total", "pages_written_total",
				       "toc_changes_total");
	for (; *keys; keys++)
		job_await(&job, *keys, report_count(first, *keys) + 1, UINT64_MAX);
	scripted_resume(program);
	job_finish(&job);
}

Test(patterns, toc_log_holds_every_change)
{
	struct job_plan plan = scripted_plan(8, "fill:24 say:filled pause check say:done pause");
	plan.options = ARGS("--toc-log", scratch_path("log"));
	struct job job = job_start(plan);
	pid_t program = job_await_number(&job, "filled");
	job_await(&job, "swapped_bytes", 16 * MIB, UINT64_MAX);
	scripted_resume(program);
	job_await_number(&job, "done");
	job_await(&job, "pages_fetched_total", 16 * MIB / PAGE_BYTES, UINT64_MAX);
	scripted_resume(program);
	job_finish(&job);

	uint8_t bytes[MOSAIC_TOCLOG_HEADER_BYTES];
	struct mosaic_pool_config config;
	FILE *log = fopen(scratch_path("log"), "re");
	cr_assert(log && fread(bytes, sizeof bytes, 1, log) == 1);
	cr_assert_eq(mosaic_toclog_decode_header(bytes, &config), 0);
	uint64_t maps = 0, unmaps = 0;
	while (fread(bytes, MOSAIC_TOCLOG_RECORD_BYTES, 1, log) == 1) {
		struct mosaic_toclog_record record;
		cr_assert_eq(mosaic_toclog_decode(bytes, &record), 0);
		maps += record.kind == MOSAIC_TOCLOG_MAP;
		unmaps += record.kind == MOSAIC_TOCLOG_UNMAP;
	}
	fclose(log);
	cr_assert_eq(maps + unmaps, job_count(&job, "toc_changes_total"));
	cr_assert_geq(maps, (24 + 16) * MIB / PAGE_BYTES);
	cr_assert_leq(maps - unmaps, job.budget_bytes / PAGE_BYTES);
}
