// An automatic budget makes room for shared memory before the program gets it. Slurm's variable
// stands in for the limit here; tests/guest/shared.sh has a real one.
#include "cli/fixture.h"

#include <stdlib.h>
#include <string.h>

#define SHMHOG_PATH (BUILD_DIR "/tests/host/shmhog")
#define LACK_WARNING "of shared memory, which cannot be paged and is"

#define RUN_IN_64M(engine, ...)                                                                    \
	expect_success(RUN("env", "SLURM_MEM_PER_NODE=64", MOSAIC_PATH, "run", "--engine", engine, \
			   "--report", scratch_path("report"), __VA_ARGS__),                       \
		       "private=")

static uint64_t reported(const char *key)
{
	return report_count(report_load(scratch_path("report")), key);
}

static long private_mib(const struct process *job)
{
	return strtol(strstr(job->out, "private=") + strlen("private="), NULL, 10);
}

static void expect_room_to_be_made(const char *engine)
{
	for (const char *const *how = ARGS("anonymous", "posix", "fallocate"); *how; how++) {
		struct process job = RUN_IN_64M(engine, SHMHOG_PATH, *how, "48", "36", "36");
		cr_assert_leq(private_mib(&job), 64 - 36 + 4, "%s: %s%s", *how, job.out, job.err);
		cr_assert_gt(reported("evictions_total"), 0);
		cr_assert_eq(text_count(job.err, LACK_WARNING), 0, "%s", job.err);
	}
}

Test(room, private_memory_leaves_first_on_the_file_engine)
{
	expect_room_to_be_made("file");
}

Test(room, private_memory_leaves_first_on_userfaultfd, .init = require_userfaultfd)
{
	expect_room_to_be_made("userfaultfd");
}

static void expect_left_alone(struct process job)
{
	cr_assert_eq(reported("evictions_total"), 0, "%s", job.err);
	cr_assert_eq(text_count(job.err, LACK_WARNING), 0, "%s", job.err);
}

Test(room, a_job_that_fits_is_left_alone)
{
	expect_left_alone(RUN_IN_64M("auto", SHMHOG_PATH, "posix", "20", "24", "24", "0", "10"));
	expect_left_alone(RUN_IN_64M("auto", SHMHOG_PATH, "noreserve", "40", "40", "1"));
	expect_left_alone(RUN_IN_64M("auto", SHMHOG_PATH, "noreserve", "40", "400", "1"));
	expect_left_alone(RUN_IN_64M("auto", SHMHOG_PATH, "disk", "40", "40", "1"));
}

Test(room, a_fixed_budget_stays_as_it_is)
{
	expect_left_alone(RUN_IN_64M("auto", "-m56M", SHMHOG_PATH, "anonymous", "40", "40", "1"));
}

// The mapping may be sparse, so nothing is evicted for it. A process with no private memory has no
// engine until then.
Test(room, more_than_the_limit_gets_one_warning_before_it_is_touched)
{
	for (const char *const *mib = ARGS("0", "40"); *mib; mib++) {
		struct process job = RUN_IN_64M("auto", "sh", "-c", "\"$@\" 2>&1", "sh",
						SHMHOG_PATH, "posix", *mib, "100", "1", "0", "2");
		text_expect(job.out,
			    "it asks for 100M " LACK_WARNING " 44.0M more than the memory "
			    "limit leaves; the job will be killed if it fills that memory");
		cr_assert_eq(text_count(job.out, LACK_WARNING), 1);
		cr_assert_lt(strstr(job.out, LACK_WARNING), strstr(job.out, "private="));
		cr_assert_eq(reported("evictions_total"), 0);
	}
}

// The hundred rounds would outlast the timeout if each waited anew.
Test(room, a_full_swap_folder_does_not_hold_up_the_program_for_ever)
{
	struct process job = RUN_IN_64M("file", "--swap-max=1M", SHMHOG_PATH, "anonymous", "48",
					"36", "1", "0", "100");
	cr_assert_eq(text_count(job.out, "private="), 100);
	text_expect(job.err, "--swap-max");
}
