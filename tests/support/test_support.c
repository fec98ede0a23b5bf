#include "support/support.h"

#include <signal.h>

TestSuite(support, .timeout = 30);

Test(support, captures_output_and_status)
{
	struct process shell = process_run((struct command){
		.argv = ARGS("sh", "-c", "echo $WORD; echo two >&2; exit 3"),
		.env = ARGS("WORD=one"),
	});
	process_expect(&shell, 3);
	cr_assert_str_eq(shell.out, "one\n");
	cr_assert_str_eq(shell.err, "two\n");
	cr_assert_gt(shell.peak_rss_bytes, 0);
}

Test(support, waits_for_output_of_descendants)
{
	cr_assert_str_eq(RUN("sh", "-c", "(sleep 0.1; echo late) &").out, "late\n");
}

Test(support, talks_to_a_running_process)
{
	struct process cat = process_start((struct command){.argv = ARGS("cat")});
	process_send(&cat, "hello\n");
	process_await(&cat, "hello");
	cr_assert(process_watch(&cat, 10));
	kill(cat.pid, SIGTERM);
	process_wait(&cat);
	cr_assert_eq(cat.signal, SIGTERM);
}

Test(support, scratch_folders_hold_files)
{
	text_write(scratch_path("a"), "{\"n\": 7}");
	cr_assert_eq(report_count(report_load(scratch_path("a")), "n"), 7);
	cr_assert_eq(scratch_count_entries(scratch_path("")), 1);
}
