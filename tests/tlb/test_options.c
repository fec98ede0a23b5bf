// The options of `mosaic tlb` for threads, rivals, costs, breakdowns, skipping and sweeps.
#include "command.h"

#include <stdio.h>

#define WORKERS (BUILD_DIR "/tests/tlb/workers")

enum { WORKER_PAGES = 768, FIRST_TOUCHES = 4 * WORKER_PAGES };

// What the loader, the C library and the stacks add to the misses of a small program, at most.
enum { RUNTIME_MISSES = 400 };

TestSuite(options, .timeout = 120);
TestSuite(options_of_programs, .timeout = 120, .init = require_tool);

// Runs `mosaic tlb --arity 4 OPTIONS` on a trace that the statements of an awk program print.
static struct process run_on(const char *statements, const char *options)
{
	struct process run = RUN(
		"sh", "-c",
		text_format("awk \"BEGIN { $1 }\" | \"$0\" tlb --trace - --arity 4 %s", options),
		MOSAIC_PATH, statements);
	process_expect(&run, 0);
	return run;
}

static json_t *study_on(const char *statements, const char *options)
{
	return report_parse(run_on(statements, text_format("--json - %s", options)).out);
}

static json_t *item(const json_t *object, const char *key, size_t index)
{
	json_t *found = json_array_get(json_object_get(object, key), index);
	cr_assert(found, "%s has no item %zu", key, index);
	return found;
}

static double real(const json_t *object, const char *key)
{
	cr_assert(json_is_real(json_object_get(object, key)), "%s is no real", key);
	return json_real_value(json_object_get(object, key));
}

// The sum of the misses at an arity of the breakdown's groups whose names contain `part`.
static uint64_t misses_in(const json_t *report, const char *part, size_t arity_index)
{
	const json_t *groups = json_object_get(json_object_get(report, "breakdown"), "groups");
	uint64_t sum = 0;
	for (size_t i = 0; i < json_array_size(groups); i++) {
		const json_t *group = json_array_get(groups, i);
		if (strstr(json_string_value(json_object_get(group, "name")), part))
			sum += report_count(item(group, "results", arity_index), "misses");
	}
	return sum;
}

// Two processes with two threads each, which take turns at every access. In each process the
// threads loop over different 3 MiB, and both processes use the same addresses.
#define FOUR_THREADS                                                                               \
	"print \"pid,tid,address\"; for (i = 0; i < 5 * 4 * 768; i++) "                            \
	"printf \"%d,%d,0x%x000\\n\", i % 4 / 2, i % 4, i % 2 * 768 + int(i / 4) % 768"

Test(options, a_traces_thread_and_process_columns_are_used_when_asked_and_otherwise_named)
{
	struct process run = run_on(FOUR_THREADS, "--ways 8");
	text_expect(run.out, "2 processes count as one");
	text_expect(run.out, "4 threads share");
	text_expect(run.out, "conventional     7,680\n");
	cr_assert_eq(misses(study_on(FOUR_THREADS, "--tlb-per process"), 1, 8), 5 * FIRST_TOUCHES);
	json_t *report = study_on(FOUR_THREADS, "--tlb-per thread --by thread --check");
	cr_assert_eq(misses(report, 1, 8), FIRST_TOUCHES);
	cr_assert_eq(misses(report, 4, 8), FIRST_TOUCHES);
	cr_assert_eq(report_count(report, "threads"), 4);
	cr_assert_eq(misses_in(report, "thread 3 of process 1", 0), WORKER_PAGES);
}

// Five laps of 2,048 pages, with nine other instructions before each access.
#define LAPS "for (i = 0; i < 5 * 2048; i++) printf \"9 %d\\n\", 4096 * (2048 + i % 2048)"

Test(options, a_loop_has_the_costs_that_follow_from_its_size)
{
	json_t *report = study_on(LAPS, "--ways 8 --l1 64");
	cr_assert_eq(report_count(report, "instructions"), 102400);
	const json_t *conventional = item(report, "results", 0);
	const json_t *mosaic = item(report, "results", 1);
	cr_assert_eq(report_count(conventional, "l1_misses"), 10240);
	cr_assert_eq(report_count(mosaic, "l1_misses"), 2048 + 4 * 512);
	cr_assert_float_eq(real(conventional, "mpki"), 100, 1e-9);
	cr_assert_float_eq(real(mosaic, "mpki"), 20, 1e-9);
	// One entry of the PML4, one of the PDPT and four of the PD are each read once.
	cr_assert_eq(report_count(mosaic, "walk_reads"), 2048 + 6);
	text_expect(run_on(LAPS, "--ways 8 --cost").out, "mosaic-4        20.000\n");
}

Test(options, skipping_is_exact_and_keeps_the_tlbs_warm)
{
	json_t *report = study_on(LAPS, "--ways 8 --skip 2,047 --cost");
	cr_assert_eq(report_count(report, "skipped_accesses"), 2047);
	cr_assert_eq(report_count(report, "accesses"), 8193);
	cr_assert_eq(report_count(report, "instructions"), 81930);
	cr_assert_eq(misses(report, 4, 8), 1);
	cr_assert_eq(report_count(item(report, "results", 1), "skipped_misses"), 2047);
}

Test(options, rivals_run_from_the_conventional_tlb_to_their_bounds)
{
	const char *options = "--ways full --arity 4,8 --huge-share 100%,0,25 --contiguity 0,100";
	json_t *report = study_on(LAPS, options);
	// At 25%, one of the four regions is huge, and the rest still outgrow the TLB.
	const uint64_t expected[] = {10240, 5 * (1 + 1536), 4, 10240, 2048};
	for (size_t i = 0; i < sizeof expected / sizeof *expected; i++)
		cr_expect_eq(report_count(item(report, "rival_results", i), "misses"), expected[i],
			     "rival %zu", i);
	cr_assert_float_eq(real(item(report, "overtaking", 0), "behind_at_percent"), 25, 0);
	cr_assert_float_eq(real(item(report, "overtaking", 0), "ahead_from_percent"), 100, 0);
	cr_assert(
		json_is_null(json_object_get(item(report, "overtaking", 2), "ahead_from_percent")));
	struct process run = run_on(LAPS, options);
	text_expect(run.out, " 25-100%\n");
	text_expect(run.out, " never\n");
}

Test(options, a_sweep_equals_one_run_for_each_size)
{
	json_t *sweep = study_on(LAPS, "--entries 2048,256,512 --huge-share 50 --skip 100");
	for (size_t i = 0; i < 3; i++) {
		json_t *one = study_on(
			LAPS, text_format("--ways 8 --huge-share 50 --skip 100 --entries %d",
					  i < 2 ? 256 << i : 2048));
		const char *const keys[] = {"entries", "results", "rival_results"};
		for (size_t k = 0; k < 3; k++)
			cr_expect(json_equal(json_object_get(item(sweep, "sweep", i), keys[k]),
					     json_object_get(one, keys[k])),
				  "%s of size %zu", keys[k], i);
	}
}

Test(options, each_kind_of_plot_is_drawn_even_of_nothing)
{
	require_program("gnuplot");
	const char *const plots[][2] = {{"", "associativity"},
					{"--entries 64,1024", "entries of each TLB"},
					{"--huge-share 0,100 --coalesce 16", "coalesce-16"}};
	char *path = scratch_path("a.svg");
	for (size_t i = 0; i < 2 * sizeof plots / sizeof *plots; i++) {
		struct process run = run_on(i % 2 ? "" : LAPS,
					    text_format("--plot %s %s", path, plots[i / 2][0]));
		cr_expect_str_eq(run.err,
				 i % 2 ? "mosaic tlb: standard input holds no data accesses\n"
				       : "");
		text_expect(text_read(path), plots[i / 2][1]);
	}
}

Test(options, what_a_trace_cannot_answer_is_said)
{
	const char *const cases[][2] = {{"--tlb-per thread", "names no threads"},
					{"--by function", "names no functions"},
					{"--by mapping", "names no mappings"},
					{"--cost", "does not count instructions"}};
	for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
		text_expect(run_on("print \"a000\"", cases[i][0]).err, cases[i][1]);
}

static json_t *study_workers(const char *options)
{
	return study(text_format("\"$0\" tlb --ways 8 --arity 4 --json \"$1\" %s -- %s 4 20",
				 options, WORKERS));
}

Test(options_of_programs, four_threads_of_3_mib_miss_only_at_first_touch_in_tlbs_of_their_own)
{
	json_t *own = study_workers("--tlb-per thread --by function --check");
	cr_assert_eq(report_count(own, "threads"), 5);
	cr_assert_geq(report_count(own, "shootdowns"), 4);
	for (size_t a = 0; a < 2; a++) {
		cr_expect_eq(misses_in(own, "fill", a), FIRST_TOUCHES);
		cr_expect_eq(misses_in(own, "sweep", a), 0);
		cr_expect_eq(misses_in(own, "", a), misses(own, a ? 4 : 1, 8));
	}
	cr_expect_lt(misses(own, 1, 8), FIRST_TOUCHES + RUNTIME_MISSES);

	struct process run =
		RUN(TLB, "--json", "-", "--save", "/dev/null", "--", WORKERS, "4", "20");
	text_expect(run.err, "5 threads share");
	text_expect(run.err, "the saved trace does not tell the threads apart");
	cr_expect_gt(misses(report_parse(run.out), 1, 8), 10 * FIRST_TOUCHES);
}

Test(options_of_programs, a_trace_saved_with_details_answers_every_question)
{
	const char *options = "--tlb-per thread --l1 32 --huge-share 50 --by function";
	char *saved = scratch_path("saved");
	json_t *live = study_workers(text_format("%s --save %s", options, saved));
	const char *replay =
		text_format("\"$0\" tlb --ways 8 --arity 4 --json \"$1\" --trace %s", saved);
	cr_assert(json_equal(live, study(text_format("%s %s", replay, options))));

	json_t *report = study(text_format("%s --tlb-per thread --by mapping", replay));
	cr_expect_eq(misses_in(report, "3,072 KiB at", 0), FIRST_TOUCHES);
	cr_expect_eq(misses_in(report, ", from work", 0), FIRST_TOUCHES);
	cr_expect_gt(misses_in(report, "[stack]", 0), 0);
	cr_expect_gt(misses_in(report, "[heap]", 0), 0);
	cr_expect_gt(misses_in(report, "/workers", 0), 0);
	cr_expect_eq(misses_in(report, "(unknown)", 0), 0);
	report = study(text_format("%s --tlb-per thread --by thread", replay));
	cr_expect_float_eq((double)misses_in(report, "thread 5 of process 1", 0), WORKER_PAGES, 50);
}

Test(options_of_programs, children_have_their_own_threads_and_names)
{
	const char *script = "\"$0\" tlb --by %s --json \"$1\" -- sh -c '(%s 1 1; :); :'";
	json_t *report = study(text_format(script, "mapping", WORKERS));
	cr_expect_eq(misses_in(report, "3,072 KiB at", 0), WORKER_PAGES);
	cr_expect_eq(misses_in(report, "(unknown)", 0), 0);
	report = study(text_format(script, "thread", WORKERS));
	cr_expect_geq(misses_in(report, "thread 2 of", 0), WORKER_PAGES);
	cr_expect_eq(misses_in(report, "thread 3 of", 0), 0);
}

Test(options_of_programs, instructions_agree_with_cachegrind_and_skipping_is_close)
{
	const char *command = text_format("%s 2 20000", WORKLOAD("btree"));
	json_t *whole = study(text_format("\"$0\" tlb --cost --json \"$1\" -- %s", command));
	struct process run =
		RUN("sh", "-c",
		    text_format("valgrind --tool=cachegrind --cachegrind-out-file=/dev/null "
				"--cache-sim=yes %s",
				command));
	cr_assert_float_eq((double)report_count(whole, "instructions") /
				   figure_after(run.err, "I   refs:"),
			   1, 0.002);

	json_t *rest = study(text_format("\"$0\" tlb --skip 100k --json \"$1\" -- %s", command));
	// The count is looked at once in each block of instructions.
	cr_assert_float_eq((double)report_count(rest, "skipped_accesses"), 100050, 50);
	cr_assert_eq(report_count(rest, "skipped_accesses") + report_count(rest, "accesses"),
		     report_count(whole, "accesses"));
}
