// The shim's heap and its dealings with the loader, seen from outside a job.
#include "pager/job.h"

#include <signal.h>

#define HEAP_DIR BUILD_DIR "/tests/heap"
#define CASE(name) ARGS((HEAP_DIR "/subject"), name)

static struct job run(unsigned budget_mib, const char *const *argv, const char *const *env)
{
	struct job job = job_start((struct job_plan){
		.budget_mib = budget_mib, .command = {argv, env, .timeout_seconds = 120}});
	job_wait(&job);
	return job;
}

static struct job pass(unsigned budget_mib, const char *const *argv)
{
	struct job job = run(budget_mib, argv, NULL);
	process_expect(&job.process, 0);
	return job;
}

static uint64_t mib_of(const struct job *job, const char *pages_key)
{
	return job_count(job, pages_key) * PAGE_BYTES / MIB;
}

Test(heap, random_calls_keep_every_block_apart)
{
	struct job job = pass(8, CASE("random_calls"));
	cr_assert_gt(job_count(&job, "evictions_total"), 0);
}

Test(heap, realloc_moves_no_bytes)
{
	// The buffer grows to 48 MiB.
	struct job job = pass(8, CASE("buffer_grows"));
	cr_assert_geq(mib_of(&job, "pages_written_total"), 32);
	cr_assert_leq(mib_of(&job, "pages_written_total"), 52);
	cr_assert_leq(mib_of(&job, "pages_read_total"), 1);
}

Test(heap, freed_memory_is_not_written)
{
	// 120 MiB are freed.
	struct job job = pass(32, CASE("phases"));
	cr_assert_leq(mib_of(&job, "pages_written_total"), 8);
}

Test(heap, freed_memory_is_not_read_back)
{
	// 128 MiB are freed while they are away.
	for (const char *const *name = ARGS("queue_of_medium_blocks", "queue_of_large_blocks");
	     *name; name++) {
		struct job job = pass(32, CASE(*name));
		cr_assert_geq(mib_of(&job, "pages_written_total"), 64);
		cr_assert_leq(mib_of(&job, "pages_read_total"), 12, "%s: %s", *name,
			      job.process.err);
	}
}

Test(heap, mallinfo_follows_the_blocks)
{
	pass(8, CASE("usage_is_reported"));
}

Test(heap, malloc_trim_gives_memory_back)
{
	pass(32, CASE("trim_gives_memory_back"));
}

Test(heap, a_second_free_aborts)
{
	struct job job = run(8, CASE("freed_twice"), NULL);
	cr_assert_eq(job.process.signal, SIGABRT);
	text_expect(job.process.err, "freed already");
}

Test(heap, a_signal_handler_may_allocate)
{
	pass(32, CASE("handler_allocates"));
}

Test(heap, a_jump_out_of_malloc_never_hangs)
{
	struct job job = run(32, CASE("handler_jumps"), NULL);
	if (job.process.status)
		text_expect(job.process.err, "jumped out of malloc");
}

Test(heap, jemallocs_functions_take_any_block)
{
	pass(8, CASE("jemalloc_is_found"));
	struct job job = run(8, CASE("jemalloc_is_found"),
			     ARGS("LD_PRELOAD=" BUILD_DIR "/tests/everyday/libbump.so"));
	process_expect(&job.process, 0);
}

// Only glibc 2.41 and later can fail this.
Test(loader, fork_does_not_wait_for_popen)
{
	struct job job = run(32, CASE("fork_during_popen"), ARGS("MALLOC_CONF=tcache:false"));
	process_expect(&job.process, 0);
}

Test(loader, a_librarys_array_is_managed_before_its_constructor)
{
	struct job job = pass(8, CASE("library_constructs_its_array"));
	job_expect_budget_held(&job);
}

// As the first program of a job it is refused, and as a child it is named.
static void expect_to_stand_aside(const char *flag)
{
	const char *program = scratch_path("sanitized");
	const char *try_empty_program =
		"echo 'int main(void) {}' | cc \"$1\" -xc - -o \"$0\" && \"$0\"";
	if (RUN("sh", "-c", try_empty_program, program, flag).status)
		cr_skip_test("%s does not work here, even for an empty program", flag);
	struct process built =
		RUN("cc", flag, (SOURCE_DIR "/tests/heap/sanitized.c"), "-o", program);
	process_expect(&built, 0);
	struct job job = run(8, ARGS(program), NULL);
	process_expect(&job.process, 125);
	text_expect(job.process.err, "under a sanitizer");

	job = pass(8, ARGS("sh", "-c", "\"$0\" && true", program));
	cr_assert_str_eq(job.process.out, "checked\n");
	text_expect(job.process.err, "under a sanitizer");
}

Test(loader, address_sanitizer)
{
	expect_to_stand_aside("-fsanitize=address");
}

Test(loader, thread_sanitizer)
{
	expect_to_stand_aside("-fsanitize=thread");
}
