// The compressed tier, from outside. The scripted program's pages shrink about threefold here.
#include "pager/job.h"

TestSuite(tier, .init = only_on_userfaultfd);

// What a process holds outside the pool.
#define OUTSIDE_BYTES (8 * MIB)

static struct job start(unsigned budget_mib, const char *compress, const char *steps)
{
	struct job_plan plan = scripted_plan(budget_mib, steps);
	plan.command.env = ARGS("TEST_COMPRESSIBLE=1");
	plan.options = ARGS("--engine=userfaultfd", "--check", "--compress", compress);
	return job_start(plan);
}

static void holds_a_job_inside_the_budget(const char *compress)
{
	struct job job = start(32, compress, "fill:44 say:full pause check rewrite check");
	pid_t program = job_await_number(&job, "full");
	uint64_t bytes = job_count(&job, "compressed_bytes");
	cr_assert_geq(job_count(&job, "compressed_pages"), 2 * bytes / PAGE_BYTES);
	cr_assert_geq(bytes, MIB);
	// One page in eight does not compress.
	cr_assert_leq(job_count(&job, "pages_written_total"), 4 * MIB / PAGE_BYTES);
	job_await(&job, "resident_bytes", 30 * MIB, 32 * MIB);
	cr_assert_leq(status_bytes(program, "RssAnon"), 32 * MIB + OUTSIDE_BYTES);
	scripted_resume(program);
	job_finish(&job);
	cr_assert_leq(job_count(&job, "peak_footprint_bytes"), 47 * MIB);
}

Test(tier, holds_a_job_inside_the_budget_with_lz4)
{
	holds_a_job_inside_the_budget("lz4");
}

Test(tier, holds_a_job_inside_the_budget_with_zstd)
{
	holds_a_job_inside_the_budget("zstd");
}

Test(tier, is_not_used_when_off)
{
	struct job job = start(8, "off", "fill:24 say:full pause check");
	pid_t program = job_await_number(&job, "full");
	cr_assert_eq(job_count(&job, "compressed_bytes"), 0);
	cr_assert_geq(job_count(&job, "pages_written_total"), 14 * MIB / PAGE_BYTES);
	scripted_resume(program);
	job_finish(&job);
}

Test(tier, spills_packed)
{
	struct job job = start(8, "auto", "fill:64 check");
	job_finish(&job);
	job_expect_budget_held(&job);
	cr_assert_gt(job_count(&job, "pages_read_total"), 0);
	cr_assert_leq(job_count(&job, "pages_written_total"), 36 * MIB / PAGE_BYTES);
}

Test(tier, gives_way_to_another_process)
{
	struct job job = start(32, "auto",
			       "fork fill:64 say:idle pause check end say:busy pause fill:96 check "
			       "rewrite say:done reap");
	pid_t idle = job_await_number(&job, "idle");
	cr_assert_geq(job_count(&job, "compressed_bytes"), 6 * MIB);
	scripted_resume(job_await_number(&job, "busy"));
	job_await_number(&job, "done");
	cr_assert_leq(status_bytes(idle, "RssAnon"), OUTSIDE_BYTES);
	scripted_resume(idle);
	job_finish(&job);
}

Test(tier, follows_a_resize)
{
	struct job job = start(48, "auto", "fill:96 say:full pause check");
	pid_t program = job_await_number(&job, "full");
	cr_assert_geq(job_count(&job, "compressed_bytes"), 9 * MIB);
	struct process resize = RUN(MOSAIC_PATH, "resize", "8M", "--socket", job.socket);
	process_expect(&resize, 0);
	job_await(&job, "compressed_bytes", 0, 7 * MIB);
	job_await(&job, "resident_bytes", 0, 8 * MIB);
	cr_assert_leq(status_bytes(program, "RssAnon"), 8 * MIB + OUTSIDE_BYTES);
	scripted_resume(program);
	job_finish(&job);
}

Test(tier, goes_when_its_pages_do)
{
	struct job job = start(16, "auto", "fill:32 drop say:empty pause");
	pid_t program = job_await_number(&job, "empty");
	job_await(&job, "compressed_bytes", 0, MIB / 4);
	job_await(&job, "used_frames", 0, 2 * MIB / PAGE_BYTES);
	scripted_resume(program);
	job_finish(&job);
}

Test(tier, survives_fork)
{
	struct job job = start(8, "zstd",
			       "fill:24 fork fork check end check rewrite check reap end rewrite "
			       "check reap");
	job_finish(&job);
}
