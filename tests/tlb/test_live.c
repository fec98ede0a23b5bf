// `mosaic run --tlb` and `--toc-log`, under the real pager.
#include "support/support.h"

#define GUPS (BUILD_DIR "/bench/workloads/gups")

// The estimate is a sample: short runs, with 3,000 sampled accesses, are up to 0.02 out.
#define TOLERANCE 0.07

TestSuite(live, .timeout = 120, .init = require_userfaultfd);

static json_t *run_with(const char *options, const char *command)
{
	char *report = scratch_path("report.json");
	struct process run = process_run((struct command){
		.argv = ARGS("sh", "-c",
			     text_format("exec \"$0\" run --swap-dir %s --report %s %s -- %s",
					 scratch_dir(), report, options, command),
			     MOSAIC_PATH),
		.timeout_seconds = 100,
	});
	process_expect(&run, 0);
	return report_load(report);
}

// Uniform access to 24 MiB misses at the rate 1 - 4/24 conventionally, and 1 - 16/24 at arity 4.
Test(live, the_estimate_and_its_log_follow_the_closed_form)
{
	char *log = scratch_path("log");
	json_t *report = run_with(text_format("--memory 256M --tlb --toc-log %s", log),
				  text_format("%s 24 100000000", GUPS));
	cr_assert_gt(report_count(report, "tlb_estimate_samples_total"), 100);
	cr_assert_float_eq(report_real(report, "tlb_estimate_reduction"), 0.6, TOLERANCE);

	struct process replay =
		RUN(MOSAIC_PATH, "tlb", "--ways=8", "--arity=4", "--json=-", "--trace", log);
	process_expect(&replay, 0);
	text_expect(replay.err, "estimates");
	json_t *counts = report_parse(replay.out);
	cr_assert_gt(report_count(counts, "accesses"), 100);
	json_t *mosaic = json_array_get(json_object_get(counts, "results"), 1);
	cr_assert_float_eq(report_real(mosaic, "reduction"), 0.6, TOLERANCE);
}

Test(live, without_the_option_nothing_is_sampled)
{
	char *log = scratch_path("log");
	json_t *report = run_with(text_format("--memory 256M --toc-log %s", log),
				  text_format("%s 24 10000000", GUPS));
	cr_assert(json_is_null(json_object_get(report, "tlb_estimate_samples_total")));
	cr_assert_eq(report_count(report, "faults_parked_total"), 0);
	struct process replay = RUN(MOSAIC_PATH, "tlb", "--trace", log);
	process_expect(&replay, 0);
	text_expect(replay.err, "ToC changes and no accesses");
}

Test(live, sampling_threads_under_pressure_loses_no_data)
{
	json_t *report = run_with("--memory 32M --tlb --check",
				  text_format("%s skew 48 20 4", PATTERN_PATH));
	cr_assert_gt(report_count(report, "pages_written_total"), 0);
	cr_assert_gt(report_count(report, "tlb_estimate_samples_total"), 0);
}
