// Real programs, from tests/programs, give the same output with a budget as without.
#include "pager/job.h"

// Mapped files are outside the budget, and how much of them is resident depends on the page cache.
enum code {
	LITTLE_CODE,
	SOME_CODE, // up to SOME_CODE_MIB more than the allowance expects
	MUCH_CODE,
};
enum { SOME_CODE_MIB = 8 };

struct trial {
	const char *script, *needs;
	unsigned budget_mib;
	unsigned times; // the least footprint of its largest process, in budgets
	enum code code;
};

static struct command command_of(const struct trial *trial)
{
	const char **argv = calloc(3, sizeof *argv);
	if (!argv)
		abort();
	argv[0] = "sh";
	argv[1] = text_format("%s/tests/programs/%s.sh", SOURCE_DIR, trial->script);
	return (struct command){.argv = argv, .dir = scratch_dir(), .timeout_seconds = 300};
}

static struct process run_natively(const struct trial *trial)
{
	require_engine();
	require_program(trial->needs);
	struct process native = process_run(command_of(trial));
	process_expect(&native, 0);
	cr_assert_str_not_empty(native.out);
	cr_assert_geq(native.peak_rss_bytes, MIB * trial->times * trial->budget_mib,
		      "%s needs only %.1f MiB", trial->script, (double)native.peak_rss_bytes / MIB);
	return native;
}

static void compare(struct trial trial)
{
	struct process native = run_natively(&trial);
	struct job job = job_run(
		(struct job_plan){.budget_mib = trial.budget_mib, .command = command_of(&trial)});
	cr_assert_str_eq(job.process.out, native.out);
	cr_assert_gt(job_count(&job, "faults_swap_total"), 0);
	cr_assert_eq(job_count(&job, "unmanaged_programs_total"), 0, "%s", job.process.err);
	if (trial.code == MUCH_CODE)
		cr_assert_lt(job.process.peak_rss_bytes,
			     native.peak_rss_bytes - job.budget_bytes / 2);
	else
		job_expect_peak_within(&job,
				       ALLOWANCE_BYTES +
					       (trial.code == SOME_CODE ? SOME_CODE_MIB * MIB : 0));
}

Test(programs, sort)
{
	compare((struct trial){"sort", "sort", 16, 3, LITTLE_CODE});
}

Test(programs, sort_with_only_the_shim_preloaded)
{
	struct trial trial = {"sort", "sort", 16, 3, LITTLE_CODE};
	struct process native = run_natively(&trial);
	struct command command = command_of(&trial);
	command.env = ARGS(text_format("LD_PRELOAD=%s", SHIM_PATH), "MOSAIC_MEMORY=16M",
			   text_format("MOSAIC_ENGINE=%s", job_engine()),
			   text_format("MOSAIC_SWAP_DIR=%s", scratch_dir()));
	struct process paged = process_run(command);
	process_expect(&paged, 0);
	cr_assert_str_eq(paged.out, native.out);
	cr_assert_leq(paged.peak_rss_bytes, 16 * MIB + ALLOWANCE_BYTES);
}

Test(programs, xz)
{
	compare((struct trial){"xz", "xz", 16, 3, LITTLE_CODE});
}

Test(programs, sqlite)
{
	compare((struct trial){"sqlite", "sqlite3", 16, 3, LITTLE_CODE});
}

Test(programs, python)
{
	compare((struct trial){"python", "/usr/bin/python3", 16, 3, SOME_CODE});
}

Test(programs, python_multiprocessing)
{
	compare((struct trial){"multiprocessing", "/usr/bin/python3", 24, 2, SOME_CODE});
}

Test(programs, node)
{
	compare((struct trial){"node", "node", 48, 3, MUCH_CODE});
}

Test(programs, java)
{
	compare((struct trial){"java", "java", 64, 2, MUCH_CODE});
}

Test(programs, compiler_under_make)
{
	compare((struct trial){"make", "g++", 48, 2, MUCH_CODE});
}

Test(programs, pipeline)
{
	compare((struct trial){"pipeline", "awk", 16, 2, LITTLE_CODE});
}

Test(programs, redis)
{
	compare((struct trial){"redis", "redis-server", 24, 2, SOME_CODE});
}

// The largest process takes over half of the budget, so a copy for each would not fit.
static void fit_although_forked(struct trial trial)
{
	struct process native = run_natively(&trial);
	cr_assert_gt(native.peak_rss_bytes, trial.budget_mib * MIB / 2);
	struct job job = job_start(
		(struct job_plan){.budget_mib = trial.budget_mib, .command = command_of(&trial)});
	job_wait(&job);
	process_expect(&job.process, 0);
	cr_assert_str_eq(job.process.out, native.out);
	cr_assert_eq(job_count(&job, "evictions_total"), 0, "%s", job.process.err);
}

Test(programs, python_pool_that_fits)
{
	fit_although_forked((struct trial){"pool", "/usr/bin/python3", .budget_mib = 128});
}

Test(programs, redis_snapshot_that_fits)
{
	fit_although_forked((struct trial){"bgsave", "redis-server", .budget_mib = 112});
}

static void stress(const char *const *arguments)
{
	require_program("stress-ng");
	const char *argv[16] = {"stress-ng", "--verify", "--timeout",
				getenv("TEST_SECONDS") ?: "3"};
	for (size_t i = 0; arguments[i]; i++)
		argv[4 + i] = arguments[i];
	struct job job = job_run((struct job_plan){
		.budget_mib = 8,
		.command = {.argv = argv, .dir = scratch_dir(), .timeout_seconds = 120},
	});
	text_expect(job.process.err, " successful run completed");
	cr_assert_eq(text_count(job.process.err, "fail:"), 0, "%s", job.process.err);
}

Test(stress_ng, vm)
{
	stress(ARGS("--vm", "2", "--vm-bytes", "32M"));
}

Test(stress_ng, mmap)
{
	stress(ARGS("--mmap", "2", "--mmap-bytes", "32M", "--mmap-mprotect", "--vm", "1",
		    "--vm-bytes", "16M"));
}

Test(stress_ng, mremap)
{
	stress(ARGS("--mremap", "2", "--mremap-bytes", "32M"));
}

Test(stress_ng, malloc)
{
	stress(ARGS("--malloc", "1", "--malloc-pthreads", "2", "--malloc-max", "2048",
		    "--malloc-touch"));
}

// The last two use little private memory themselves, so another stressor supplies the pressure.
Test(stress_ng, madvise)
{
	stress(ARGS("--madvise", "2", "--vm", "1", "--vm-bytes", "16M"));
}

Test(stress_ng, fork)
{
	stress(ARGS("--fork", "2", "--fork-vm", "--vm", "1", "--vm-bytes", "16M"));
}
