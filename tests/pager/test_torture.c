// Runs tests/torture for a few seconds in each of several configurations.
#include "pager/job.h"

// TEST_SEED and TEST_SECONDS replace the defaults.
static void torture(const char *seed, const char *threads, const char *processes,
		    const char *const *options)
{
	const char *seconds = getenv("TEST_SECONDS") ?: "4";
	struct job job = job_run((struct job_plan){
		.budget_mib = 8,
		.command.argv = ARGS((BUILD_DIR "/tests/torture/torture"),
				     getenv("TEST_SEED") ?: seed, seconds, threads, processes),
		.command.timeout_seconds = strtoul(seconds, NULL, 10) + 90,
		.options = options,
	});
	text_expect(job.process.out, ": ok\n");
	cr_assert_gt(job_count(&job, "pages_read_total"), 0);
}

Test(torture, threads_of_one_process)
{
	torture("1", "6", "1", ARGS("--check"));
}

Test(torture, processes_of_one_thread)
{
	setenv("TEST_COMPRESSIBLE", "1", true);
	torture("2", "1", "6", ARGS("--check"));
}

Test(torture, threads_and_processes)
{
	torture("3", "3", "4", ARGS("--check"));
}

Test(torture, the_papers_policy_and_tlb_sampling)
{
	torture("4", "3", "3", ARGS("--check", "--hash=xxhash", "--timestamps=paper", "--tlb"));
}

Test(torture, with_too_little_swap)
{
	torture("5", "3", "3", ARGS("--check", "--swap-max=6M"));
}

Test(torture, with_data_that_compresses)
{
	setenv("TEST_COMPRESSIBLE", "1", true);
	torture("6", "4", "2", ARGS("--check", "--compress=zstd"));
}

Test(torture, with_data_that_compresses_and_too_little_swap)
{
	setenv("TEST_COMPRESSIBLE", "1", true);
	torture("7", "3", "3", ARGS("--check", "--compress=lz4", "--swap-max=3M"));
}
