// Programs that discard memory or fork by inline assembly.
#include "pager/job.h"

#include <signal.h>
#include <unistd.h>

#define DISCARDER_PATH CASES_DIR "/libdiscarder.so"

// `discard` fails unless every page is zeros afterwards.
static void expect_right_bytes(const char *steps, bool file_engine_pages)
{
	struct job job = job_start(scripted_plan(8, steps));
	job_wait(&job);
	process_expect(&job.process, 0);
	cr_assert_eq(job_evicted(&job) > 0, !engine_is_file() || file_engine_pages);
	cr_assert_eq(job_count(&job, "warnings_total"), engine_is_file(), "%s", job.process.err);
	if (engine_is_file()) {
		text_expect(job.process.err, "calls madvise by inline assembly");
		cr_assert_geq(job_count(&job, "peak_overflow_bytes"), 8 * MIB);
	}
}

Test(discard, by_a_library_that_was_loaded_first)
{
	expect_right_bytes("load:" DISCARDER_PATH " fill:32 check discard check", false);
}

Test(discard, by_a_library_that_is_loaded_once_pages_have_left)
{
	expect_right_bytes("fill:32 load:" DISCARDER_PATH " check discard check", true);
}

Test(discard, in_a_child)
{
	expect_right_bytes("fill:32 fork load:" DISCARDER_PATH " discard check end reap check",
			   true);
}

Test(discard, by_a_library_that_has_been_deleted)
{
	const char *copy = scratch_path("libcopy.so");
	struct process cp = RUN("cp", (DISCARDER_PATH), copy);
	process_expect(&cp, 0);
	expect_right_bytes(text_format("load:%s delete:%s fill:32 discard check", copy, copy),
			   false);
}

// A copy of the pinned page would not get what the kernel then reads into it.
Test(discard, beside_pinned_memory_stops_the_program, .init = only_on_file)
{
	require_io_uring();
	struct job job = job_start(scripted_plan(8, "fill:32 pin load:" DISCARDER_PATH " say:end"));
	job_wait(&job);
	process_expect(&job.process, 125);
	text_expect(job.process.err, "memory that is pinned for I/O");
	cr_assert_str_empty(job.process.out);
}

Test(search, leaves_generated_code_on_the_disk, .init = only_on_file)
{
	struct job job = job_run(scripted_plan(8, "fill:64 code load:libm.so.6"));
	job_expect_budget_held(&job);
}

Test(discard, can_be_ignored)
{
	struct job_plan plan = scripted_plan(8, "load:" DISCARDER_PATH " fill:32 check");
	plan.options = ARGS("--inline-calls", "ignore");
	struct job job = job_run(plan);
	cr_assert_eq(job_count(&job, "warnings_total"), 0, "%s", job.process.err);
}

// Only /proc would show an MADV_WIPEONFORK by inline assembly.
Test(fork, without_proc_gives_a_warning, .init = only_on_userfaultfd)
{
	if (geteuid() != 0)
		cr_skip_test("chroot needs root");
	struct job job = job_run(scripted_plan(8, "fill:32 chroot fork check end reap"));
	text_expect(job.process.err, "forked where /proc is not mounted");
}

// `rawfork` fails unless the child gets SIGSEGV, so it has read no wrong byte.
Test(fork, kills_the_child_and_spares_the_parent)
{
	struct job job = job_run(scripted_plan(8, "fill:32 rawfork check"));
	text_expect(job.process.err, "it forked by a raw system call");
}

Test(fork, is_named_even_if_the_parent_is_killed_at_once)
{
	struct job job = job_start(scripted_plan(8, "fill:32 rawfork die"));
	job_wait(&job);
	process_expect(&job.process, 128 + SIGKILL);
	cr_assert_gt(job_evicted(&job), 0);
	text_expect(job.process.err, "it forked by a raw system call");
}
