// `mosaic tlb` as its users run it.
#include "command.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

TestSuite(traces, .timeout = 120);
TestSuite(programs, .timeout = 120, .init = require_tool);

#define LOOP "awk 'BEGIN { for (i = 0; i < 4096 * %d; i++) printf \"%%x000\\n\", i %% 4096 }'"

Test(traces, a_pipe_gives_the_table_and_the_json)
{
	char *table = scratch_path("table");
	json_t *report = study(text_format(
		LOOP " | \"$0\" tlb --ways 'Full, 8' --arity 4 --trace - --json \"$1\" >%s", 5,
		table));
	cr_assert_eq(report_count(report, "accesses"), 20480);
	cr_assert_eq(json_array_size(json_object_get(report, "results")), 4);
	cr_assert_eq(misses(report, 1, 8), 20480);
	cr_assert_eq(misses(report, 4, 1024), 4096);
	text_expect(text_read(table), "conventional    20,480    20,480\n");
	text_expect(text_read(table), "mosaic-4         80.0%     80.0%\n");
}

Test(traces, memory_does_not_grow_with_the_length)
{
	uint64_t peaks[2];
	for (int i = 0; i < 2; i++) {
		char *script = text_format(LOOP " | \"$0\" tlb --trace -", i ? 1000 : 50);
		struct process run = RUN("sh", "-c", script, MOSAIC_PATH);
		process_expect(&run, 0);
		peaks[i] = run.peak_rss_bytes;
	}
	cr_assert_lt(peaks[1], peaks[0] + 2 * MIB);
}

Test(traces, plots_come_in_three_formats)
{
	require_program("gnuplot");
	char *trace = scratch_path("it's a `trace`");
	text_write(trace, "1000\n2000\n");
	const char *const formats[][2] = {
		{"a.png", "PNG"}, {"a.SVG", "mosaic-64"}, {"a.pdf", "%PDF"}};
	for (size_t i = 0; i < 3; i++) {
		char *plot = scratch_path(formats[i][0]);
		struct process run = RUN(TLB, "--trace", trace, "--plot", plot);
		process_expect(&run, 0);
		cr_assert_str_empty(run.err);
		text_expect(text_read(plot), formats[i][1]);
	}
}

Test(traces, bad_arguments_name_their_cause)
{
	const char *const cases[][3] = {
		{"--entries", "0", "--entries: '0'"},
		{"--entries", "99999999999", "from 1 to 1048576"},
		{"--ways", "3", "3 does not divide the 1024 entries"},
		{"--ways", "many", "'many'"},
		{"--ways", ",", "empty"},
		{"--arity", "4,12", "'12' is not a power of two"},
		{"--arity", "128", "up to 64"},
		{"--shared", "all", "'conventional' or 'location'"},
		{"--entries", "64,100", "8 does not divide the 100 entries"},
		{"--entries=64,128", "--ways=4,8", "give --ways one value"},
		{"--entries=64,128", "--by=thread", "give --entries one number"},
		{"--tlb-per", "core", "'core' is not one of process|thread"},
		{"--by", "line", "'line' is not one of function|mapping|thread"},
		{"--l1", "2048", "from 1 to 1024"},
		{"--l1=64", "--check", "drop --l1 or --check"},
		{"--huge-share", "50,101", "'101' is not a percentage"},
		{"--huge-share", "%", "'%' is not a percentage"},
		{"--contiguity", "0.25", "at most one decimal"},
		{"--contiguity", ",", "empty"},
		{"--coalesce", "12", "'12' is not a power of two from 2 to 64"},
		{"--skip", "-1", "'-1' is not a number of accesses"},
		{"--skip", "1,5M", "'1,5M' is not a number of accesses"},
		{"--skip", "99999999999G", "is not a number of accesses"},
		{"--skip", "1k", "there are 0 accesses in all"},
		{"-q", "--writes", "give --save"},
		{"--format", "octal", "'octal' is not one of hex, decimal"},
		{"--format", "hex,decimal", "is not one of"},
		{"--format", "ramulator,hex", "sets the base itself"},
		{"--plot", "a.gif", ".png, .svg or .pdf"},
		{"--json", "/nonexistent/a", "cannot write /nonexistent/a"},
		{"--json", "/dev/full", "No space left"},
		{"--trace", "/nonexistent", "cannot read /nonexistent"},
		{"--trace", "/", "Is a directory"},
		{"--fast", "1", "unknown option '--fast'"},
		{"-q", "--json", "--json needs a value"},
		{"--json", "--quiet", "--json needs a value"},
		{"--save", "--", "--save needs a value"},
		{"--plot", "", "--plot needs a value"},
		{"--", "true", "either"},
	};
	for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
		struct process run = RUN(TLB, "--trace", "/dev/null", cases[i][0], cases[i][1]);
		process_expect(&run, 125);
		text_expect(run.err, cases[i][2]);
	}
}

Test(traces, a_failure_harms_no_file)
{
	char *trace = scratch_path("trace");
	char *old = scratch_path("old");
	char *fresh = scratch_path("fresh");
	text_write(trace, "1000\nwrong\n");
	text_write(old, "kept");
	const char *const outputs[][2] = {{"--json", old},
					  {"--save", old},
					  {"--json", fresh},
					  {"--save", fresh},
					  {"--save", trace}};
	for (size_t i = 0; i < sizeof outputs / sizeof *outputs; i++) {
		struct process run = RUN(TLB, "--trace", trace, outputs[i][0], outputs[i][1]);
		process_expect(&run, 125);
		text_expect(run.err, outputs[i][1] == trace ? "is the trace itself" : "line 2");
	}
	cr_assert_str_eq(text_read(trace), "1000\nwrong\n");
	cr_assert_str_eq(text_read(old), "kept");
	cr_assert_null(text_read(fresh));
}

// Runs a shell script in the scratch folder, where `t` is a trace. $0 is mosaic.
static struct process shell(const char *script)
{
	text_write(scratch_path("t"), "1000\n2000\n");
	return process_run((struct command){.argv = ARGS("sh", "-c", script, MOSAIC_PATH),
					    .dir = scratch_path("")});
}

Test(traces, an_output_that_fails_takes_no_other_with_it)
{
	const char *const cases[][2] = {
		{"\"$0\" tlb --trace t --json j --save s >/dev/full", "cannot write the table"},
		{"\"$0\" tlb --trace - --json j --save s <t >&-", "cannot write the table"},
		{"mkfifo p; exec 3<>p >p 3<&-; \"$0\" tlb --trace t --json j --save s",
		 "Broken pipe"},
		{"printf '#!/bin/sh\\n! grep -q plot' >gnuplot; chmod +x gnuplot; "
		 "PATH=.:$PATH \"$0\" tlb --trace t --json j --save s --plot a.png",
		 "gnuplot failed"},
	};
	for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
		struct process run = shell(text_format("rm -f j s; %s", cases[i][0]));
		process_expect(&run, 125);
		text_expect(run.err, cases[i][1]);
		cr_assert_eq(report_count(report_load(scratch_path("j")), "accesses"), 2);
		run = shell("\"$0\" tlb --trace s");
		text_expect(run.out, "2 data accesses");
	}
	cr_assert_null(text_read(scratch_path("a.png")));
}

Test(traces, counts_that_cannot_be_written_are_printed)
{
	struct process run = shell("echo kept >j; ulimit -f 1; \"$0\" tlb -q --trace t --json j");
	process_expect(&run, 125);
	text_expect(run.err, "cannot write j: File too large");
	text_expect(run.err, "2 data accesses");
	cr_assert_str_eq(text_read(scratch_path("j")), "kept\n");
}

Test(traces, a_plot_that_cannot_be_written_is_a_failure)
{
	require_program("gnuplot");
	struct process run = shell("ln -s /dev/full a.svg; \"$0\" tlb --trace t --plot a.svg");
	process_expect(&run, 125);
	text_expect(run.err, "cannot write a.svg");
}

Test(traces, an_old_file_is_replaced_through_its_link)
{
	struct process run = shell("seq 9999 >j; ln -s j l; \"$0\" tlb --trace t --json l");
	process_expect(&run, 0);
	cr_assert_eq(report_count(report_load(scratch_path("j")), "accesses"), 2);
}

Test(traces, dev_stdout_is_standard_output)
{
	struct process run = shell("echo kept >log; \"$0\" tlb --trace t --json /dev/stdout >>log");
	process_expect(&run, 0);
	text_expect(text_read(scratch_path("log")), "kept\n{");
	text_expect(run.err, "2 data accesses");
}

Test(traces, a_signal_leaves_no_unfinished_file)
{
	// The pipe takes all that seq writes only once mosaic is reading.
	struct process run = shell("mkfifo p; \"$0\" tlb --trace p --json j --save s & "
				   "exec >p; seq 99999; kill $!; wait $!");
	process_expect(&run, 128 + SIGTERM);
	cr_assert_null(text_read(scratch_path("j")));
	cr_assert_null(text_read(scratch_path("s")));
}

static void expect_agreement(const char *command)
{
	json_t *report = study_of(command);
	struct process run =
		RUN("sh", "-c",
		    text_format("valgrind --tool=cachegrind --cachegrind-out-file=/dev/null "
				"--cache-sim=yes --D1=4194304,8,4096 --LL=16777216,16,4096 "
				"%s >/dev/null",
				command));
	process_expect(&run, 0);
	double theirs = figure_after(run.err, "D1  misses:");
	cr_assert_gt(theirs, 4000, "%s must outgrow the TLB", command);
	cr_assert_float_eq((double)misses(report, 1, 8) / theirs, 1, 0.01, "%s", command);
	cr_assert_float_eq((double)report_count(report, "accesses") /
				   figure_after(run.err, "D   refs:"),
			   1, 0.01, "%s", command);
}

Test(programs, the_workloads_agree_with_cachegrind)
{
	expect_agreement(text_format("%s 10 1", WORKLOAD("bfs")));
	expect_agreement(text_format("%s 8 50000", WORKLOAD("btree")));
	expect_agreement(text_format("%s 8 100000", WORKLOAD("gups")));
	expect_agreement(text_format("%s 8 10000", WORKLOAD("xsbench")));
}

Test(programs, sort_agrees_with_cachegrind)
{
	char *input = scratch_path("input");
	const char *lines =
		"BEGIN { for (; i < 40000; i++) printf \"%-200d\\n\", i * 7919 % 40009 }";
	struct process made = RUN("sh", "-c", "awk \"$0\" >\"$1\"", lines, input);
	process_expect(&made, 0);
	setenv("LC_ALL", "C", 1);
	expect_agreement(text_format("sort --parallel=1 -S 64M %s", input));
}

Test(programs, every_way_to_lose_a_page_costs_a_miss)
{
	json_t *baseline = study_of(text_format("%s close 101", SUBJECT));
	cr_assert_lt(misses(baseline, 1, 1024), 500);
	cr_assert_gt(report_count(baseline, "accesses"), 6464);
	const char *const ways[] = {"munmap", "replace", "mremap", "madvise", "brk"};
	for (size_t i = 0; i < sizeof ways / sizeof *ways; i++) {
		json_t *report = study_of(text_format("%s %s 101", SUBJECT, ways[i]));
		for (uint64_t arity = 1; arity <= 4; arity += 3)
			cr_expect_float_eq((double)(misses(report, arity, 1024) -
						    misses(baseline, arity, 1024)),
					   6400, 20, "%s", ways[i]);
	}
}

Test(programs, threads_share_one_address_space)
{
	json_t *one = study_of(text_format("%s threads 1", SUBJECT));
	json_t *many = study_of(text_format("%s threads 101", SUBJECT));
	cr_assert_gt(report_count(many, "accesses"), report_count(one, "accesses") + 12800);
	cr_assert_lt(misses(many, 1, 1024), misses(one, 1, 1024) + 1000);
}

Test(programs, children_are_counted_checked_and_saved)
{
	char *saved = scratch_path("saved");
	json_t *live = study(text_format("\"$0\" tlb --check --save %s --json \"$1\" -- "
					 "sh -c '%s madvise 100 | %s munmap 100; exec %s brk 100'",
					 saved, SUBJECT, SUBJECT, SUBJECT));
	cr_assert_geq(misses(live, 64, 8), 19200);
	cr_assert(
		json_equal(live, study(text_format("\"$0\" tlb --trace %s --json \"$1\"", saved))));
}

// With the check, so that every hit is also decoded to its frame.
static json_t *study_sharing(const char *shared, const char *how, unsigned rounds)
{
	return study(text_format("\"$0\" tlb --check --ways 8 --arity 4 --shared %s --json \"$1\" "
				 "-- %s %s %u",
				 shared, REREADER, how, rounds));
}

Test(programs, a_shared_file_that_is_reread_misses_far_less_by_location)
{
	json_t *conventional = study_sharing("conventional", "file", 10);
	json_t *location = study_sharing("location", "file", 10);
	cr_assert_geq(misses(conventional, 4, 8), 20480);
	cr_assert_geq(misses(conventional, 4, 8), 4 * misses(location, 4, 8));
	cr_assert_float_eq((double)misses(conventional, 1, 8), (double)misses(location, 1, 8), 10);
	cr_assert_str_eq(json_string_value(json_object_get(location, "shared")), "location");
}

Test(programs, only_file_and_shared_mappings_take_conventional_entries)
{
	const char *const shared[] = {"read-only", "anonymous", "sysv", "moved"};
	for (size_t i = 0; i < sizeof shared / sizeof *shared; i++)
		cr_expect_geq(misses(study_sharing("conventional", shared[i], 3), 4, 8), 3 * 2048,
			      "%s", shared[i]);
	const char *const private[] = {"private", "copy", "covered"};
	for (size_t i = 0; i < sizeof private / sizeof *private; i++)
		cr_expect_lt(misses(study_sharing("conventional", private[i], 3), 4, 8), 2048 + 500,
			     "%s", private[i]);
}

Test(programs, a_second_mapping_of_a_location_misses_once_for_each_toc)
{
	double once = (double)misses(study_sharing("location", "file", 1), 4, 8);
	cr_expect_float_eq((double)misses(study_sharing("location", "twice", 1), 4, 8), once + 512,
			   20);
	cr_expect_float_eq((double)misses(study_sharing("location", "child", 1), 4, 8), once + 512,
			   80);
}

Test(programs, a_trace_saved_with_its_mappings_and_writes_is_counted_in_each_way)
{
	char *saved = scratch_path("saved");
	json_t *live = study(text_format("\"$0\" tlb --shared location --writes --save %s "
					 "--json \"$1\" -- %s twice 3",
					 saved, REREADER));
	const char *replay = text_format("\"$0\" tlb --trace %s --json \"$1\"", saved);
	cr_assert(json_equal(live, study(text_format("%s --shared location", replay))));
	cr_assert_geq(misses(study(text_format("%s --shared conventional", replay)), 4, 8),
		      4 * 2048);

	json_t *plain = study_of(text_format("%s twice 3", REREADER));
	json_t *replayed = study(replay);
	cr_assert_eq(report_count(replayed, "accesses"), report_count(plain, "accesses"));
	cr_assert_eq(misses(replayed, 4, 8), misses(plain, 4, 8));
	cr_assert_null(json_object_get(replayed, "shared"));
}

Test(programs, one_that_clang_built_with_dwarf_5_is_counted)
{
	require_program("clang");
	char *program = scratch_path("subject");
	struct process built = RUN("clang", "-D_GNU_SOURCE", "-gdwarf-5", "-O1", "-o", program,
				   (SOURCE_DIR "/bench/workloads/gups.c"),
				   (SOURCE_DIR "/bench/workloads/workload.c"));
	process_expect(&built, 0);
	struct process run = RUN(TLB, "-q", "--", program, "1", "100");
	process_expect(&run, 0);
	cr_assert_str_empty(run.err);
}

Test(programs, lackeys_output_agrees_with_the_tool)
{
	char *command = text_format("%s 1 100", WORKLOAD("gups"));
	json_t *lackey =
		study(text_format("valgrind --tool=lackey --trace-mem=yes --log-fd=3 %s 3>&1 "
				  ">/dev/null | \"$0\" tlb --trace - --json \"$1\"",
				  command));
	json_t *tool = study_of(command);
	cr_assert_float_eq((double)report_count(lackey, "accesses") /
				   (double)report_count(tool, "accesses"),
			   1, 0.01);
	cr_assert_float_eq((double)misses(lackey, 1, 8), (double)misses(tool, 1, 8), 10);
}

Test(programs, the_command_keeps_its_streams_and_its_status)
{
	struct process run =
		process_start((struct command){.argv = ARGS(TLB, "--", "sh", "-c", "cat; exit 3")});
	process_send(&run, "hello");
	process_wait(&run);
	process_expect(&run, 3);
	cr_assert_str_eq(run.out, "hello");
	text_expect(run.err, "mosaic-4");

	run = RUN(TLB, "--", "/nonexistent");
	process_expect(&run, 127);
	run = RUN(TLB, "--", "/dev/null");
	process_expect(&run, 126);
}

Test(programs, a_signal_ends_the_command_and_the_counts_so_far_are_given)
{
	const int signals[] = {SIGTERM, SIGALRM};
	for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) {
		struct process run = process_start((struct command){
			.argv = ARGS(TLB, "--", "sh", "-c", "echo ready; read -r line")});
		process_await(&run, "ready");
		kill(run.pid, signals[i]);
		process_await(&run, "reduction");
		process_wait(&run);
		process_expect(&run, 128 + signals[i]);
	}
}

Test(programs, the_command_outlives_the_reader_of_the_saved_trace)
{
	struct process run = shell("mkfifo p; : <p & \"$0\" tlb --save p -- sh -c 'env echo done'");
	process_expect(&run, 125);
	cr_assert_str_eq(run.out, "done\n");
	text_expect(run.err, "cannot write p");
	text_expect(run.err, "reduction");
}

Test(programs, a_process_left_running_is_not_waited_for)
{
	struct process run = RUN(TLB, "--", "sh", "-c", "exec >/dev/null 2>&1; sleep 1000 &");
	process_expect(&run, 0);
}
