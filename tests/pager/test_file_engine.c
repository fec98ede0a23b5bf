// The file engine's own parts: the page cache, the disk, and kernels that allow less.
#include "cases/traits.h"
#include "pager/job.h"

#include <criterion/parameterized.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

TestSuite(cache, .init = only_on_file);
TestSuite(disk, .init = only_on_file);
TestSuite(unstoppable_thread, .init = only_on_file);
TestSuite(stops, .init = only_on_file);
TestSuite(denied, .init = only_on_file);

static struct job start_scripted(unsigned budget_mib, const char *steps, const char *const *wrapper)
{
	struct job_plan plan = scripted_plan(budget_mib, steps);
	plan.wrapper = wrapper;
	return job_start(plan);
}

// Mapped or not, a page of the file that is cached is in RAM.
static void await_budget(struct job *job, pid_t program)
{
	int file = job_open_swap_file(job);
	uint64_t most = job->budget_bytes + 2 * MIB, held = UINT64_MAX;
	for (int i = 0; i < 200 && held > most; i++) {
		held = status_bytes(program, "RssAnon") + file_cached_bytes(file);
		process_watch(&job->process, held > most ? 50 : 0);
	}
	cr_assert_leq(held, most, "%.1f MiB", (double)held / MIB);
	close(file);
}

static void holds_the_budget_after(const char *steps, const char *const *wrapper)
{
	struct job job = start_scripted(16, text_format("%s say:done pause check", steps), wrapper);
	pid_t program = job_await_number(&job, "done");
	await_budget(&job, program);
	scripted_resume(program);
	job_finish(&job);
	cr_assert_eq(job_count(&job, "warnings_total"), 0, "%s", job.process.err);
}

Test(cache, counts_in_the_budget)
{
	holds_the_budget_after("fill:48 check rewrite", NULL);
}

Test(cache, long_reads_keep_to_a_budget_that_has_shrunk)
{
	struct job job = job_run((struct job_plan){
		.budget_mib = 2048,
		.command.argv =
			ARGS("sh", "-c", "\"$0\" resize 8M $PPID && exec \"$@\"", MOSAIC_PATH,
			     (CASES_DIR "/migration"), "long_reads_of_files_hold_the_budget"),
	});
	job.budget_bytes = 8 * MIB;
	job_expect_budget_held(&job);
}

// A real-time thread keeps its processor until one of a higher priority wants it.
Test(cache, real_time_program_keeps_to_the_budget)
{
	if (RUN("chrt", "--fifo", "2", "true").status != 0)
		cr_skip_test("needs the right to real-time priority");
	const char *processor = text_format("%d", sched_getcpu());
	struct job job = start_scripted(8, "fill:48 check",
					ARGS("taskset", "-c", processor, "chrt", "--fifo", "1"));
	job_finish(&job);
	job_expect_budget_held(&job);
}

// The hot pages change between any two of their probations, and the cold ones are written once.
Test(cache, hot_pages_are_not_written_again_and_again)
{
	struct job job = job_run((struct job_plan){
		.budget_mib = 32,
		.command.argv = ARGS(CASES_DIR "/migration", "hot_memory_beside_a_stream"),
	});
	cr_assert_leq(job_count(&job, "disk_written_bytes"), (HOT_STREAM_MIB + 2 * HOT_MIB) * MIB);
}

Test(cache, that_a_child_has_left_is_swept)
{
	holds_the_budget_after("fill:48 fork check end reap", NULL);
}

Test(cache, of_unmapped_memory_goes)
{
	holds_the_budget_after("fill:32 drop fill:32", NULL);
}

Test(disk, full_gives_overflow_and_not_a_signal)
{
	struct job job = start_scripted(8, "fill:40 check fork check end reap say:full pause check",
					INJECT("no-room"));
	pid_t program = job_await_number(&job, "full");
	job_await(&job, "overflow_bytes", 24 * MIB, 40 * MIB);
	process_await(&job.process, "No space left");
	kill(job.process.pid, SIGUSR1);
	job_await(&job, "overflow_bytes", 0, 0);
	await_budget(&job, program);
	scripted_resume(program);
	job_finish(&job);
	cr_assert_eq(job_count(&job, "warnings_total"), 1, "%s", job.process.err);
}

Test(disk, failed_write_stops_the_program_with_the_cause)
{
	struct job job = start_scripted(8, "fill:24 pause", INJECT("failed-writeback"));
	job_wait(&job);
	process_expect(&job.process, 125);
	text_expect(job.process.err, "a write to the swap file has failed: Input/output error");
}

// The program has filled 14 MiB, and has a thread that will not stop until `stuck` is resumed.
static void expect_overflow_until_resumed(struct job *job, pid_t stuck)
{
	job_await_number(job, "full");
	process_await(&job->process, "a thread does not stop");
	job_await(job, "overflow_bytes", 5 * MIB, 14 * MIB);
	cr_assert_eq(job_count(job, "pages_written_total"), 0);
	scripted_resume(stuck);

	pid_t program = job_await_number(job, "freed");
	job_await(job, "overflow_bytes", 0, 0);
	await_budget(job, program);
	scripted_resume(program);
	job_finish(job);
	cr_assert_eq(job_count(job, "warnings_total"), 1, "%s", job->process.err);
}

Test(unstoppable_thread, that_waits_for_a_vfork_child_gives_overflow)
{
	struct job job = start_scripted(8,
					"fill:5 vfork-thread say:ready pause fill:9 check "
					"say:full reap say:freed pause check",
					NULL);
	pid_t child = job_await_number(&job, "vforked");
	scripted_resume(job_await_number(&job, "ready"));
	expect_overflow_until_resumed(&job, child);
}

Test(unstoppable_thread, that_blocks_the_signal_gives_overflow)
{
	struct job job = start_scripted(
		8, "fill:5 mask:all fill:9 check say:full pause mask:usual say:freed pause check",
		INJECT("no-ptrace"));
	expect_overflow_until_resumed(&job, job_await_number(&job, "full"));
}

// The library's discards would bring back old bytes, so memory must come out of the file first.
Test(unstoppable_thread, ends_a_program_whose_memory_must_come_back)
{
	struct job job = start_scripted(8,
					"fill:24 vfork-thread say:ready pause load:" CASES_DIR
					"/libdiscarder.so say:loaded",
					NULL);
	pid_t child = job_await_number(&job, "vforked");
	scripted_resume(job_await_number(&job, "ready"));
	process_await(&job.process, "back out of the swap file");
	kill(child, SIGKILL);
	job_wait(&job);
	process_expect(&job.process, 125);
	cr_assert_null(strstr(job.process.out, "loaded"));
}

// The watchdog's signal handler blocks every signal, which the program itself never does asleep.
static bool waits_in_the_handler_untraced(pid_t program)
{
	char *status = text_read(text_format("/proc/%d/status", program));
	return strstr(status, "State:\tS") && strstr(status, "SigBlk:\tfffffffffffbfeff") &&
	       strstr(status, "TracerPid:\t0\n");
}

// A thread has one tracer at a time, so a debugger can attach only if the watchdog has detached.
Test(stops, a_stopped_thread_is_left_untraced)
{
	struct job job = start_scripted(8, "fill:32 say:ready spin", NULL);
	pid_t program = job_await_number(&job, "ready");
	for (int looks = 0; !waits_in_the_handler_untraced(program); looks++)
		cr_assert(looks < 20000 && process_watch(&job.process, 1), "it was always traced");
	scripted_resume(program);
	job_finish(&job);
}

Test(denied, calls_newer_than_linux_4_18)
{
	holds_the_budget_after("fill:32 check fork rewrite check end rewrite reap",
			       INJECT("linux-4.18"));
}

// Before Linux 5.10 nothing shows which pages a GPU's driver has pinned.
Test(denied, a_list_of_pinned_pages)
{
	const char *const *old_kernel = ARGS("setarch", "--uname-2.6");
	holds_the_budget_after("fill:32 check", old_kernel);

	struct job job = start_scripted(8, "aio fill:32 check", old_kernel);
	job_wait(&job);
	process_expect(&job.process, 0);
	cr_assert_eq(job_evicted(&job), 0);
	text_expect(job.process.err, "cannot say which pages a device");
}

// One search of this reservation lasts as long as the whole fill.
Test(denied, quick_searches_of_untouched_memory)
{
	struct job_plan plan = scripted_plan(8, "fill:6 reserve:8192 fill-slowly:96 check");
	plan.wrapper = INJECT("linux-4.18");
	struct job job = job_run(plan);
	job_expect_budget_held(&job);
}

// A thread that /proc hides must not be taken for one that has ended, and left running in a pass.
Test(denied, the_status_of_threads)
{
	const char *mount = "mount -t proc -o hidepid=2,gid=54321 proc /proc && exec \"$@\"";
	if (RUN("unshare", "-m", "sh", "-c", mount, "sh", "true").status != 0)
		cr_skip_test("needs the right to mount /proc");
	struct job job = start_scripted(8, "fill:5 hide fill:24 rewrite check",
					ARGS("unshare", "-m", "sh", "-c", mount, "sh", "setpriv",
					     "--bounding-set=-sys_ptrace"));
	job_wait(&job);
	process_expect(&job.process, 0);
	text_expect(json_dumps(job.report, 0), "a thread does not stop");
}

Test(denied, sockets)
{
	holds_the_budget_after("fill:32 fork rewrite check end rewrite reap", INJECT("no-sendmsg"));
}

struct name {
	char text[64];
};

ParameterizedTestParameters(denied, ptrace)
{
	static struct name names[] = {
		{"blocked_writes_are_whole"},
		{"shared_futex_in_private_memory_still_wakes"},
		{"forks_lose_no_write_of_other_threads"},
		{"forks_lose_no_direct_read"},
	};
	return cr_make_param_array(struct name, names, sizeof names / sizeof *names);
}

static void run_without_ptrace(const char *program, const char *name)
{
	struct job job = job_run((struct job_plan){
		.budget_mib = 8,
		.command.argv = ARGS(program, name),
		.wrapper = INJECT("no-ptrace"),
	});
	text_expect(job.process.out, "ok\n");
	cr_assert_eq(job_count(&job, "warnings_total"), 0, "%s", job.process.err);
}

ParameterizedTest(struct name *name, denied, ptrace)
{
	run_without_ptrace(CASES_DIR "/migration", name->text);
}

Test(denied, ptrace_in_waits)
{
	run_without_ptrace(CASES_DIR "/waits", "waits_neither_fail_nor_go_on_for_ever");
	run_without_ptrace(CASES_DIR "/waits", "waits_that_have_just_begun_do_not_fail");
}

Test(denied, ptrace_beside_small_stacks)
{
	run_without_ptrace(CASES_DIR "/stops", "small_fibres_keep_the_memory_below_them");
	run_without_ptrace(CASES_DIR "/stops", "a_thread_has_no_signal_stack_but_its_own");
}

Test(denied, ptrace_in_a_call_by_assembly)
{
	run_without_ptrace(CASES_DIR "/stops", "an_interrupted_call_is_not_taken_for_another");
}

Test(denied, ptrace_in_a_suspended_job)
{
	run_without_ptrace(CASES_DIR "/stops", "a_suspended_job_stays_suspended");
}

Test(denied, ptrace_in_the_torture)
{
	struct job job = job_run((struct job_plan){
		.budget_mib = 8,
		.command.argv = ARGS((BUILD_DIR "/tests/torture/torture"), "6",
				     getenv("TEST_SECONDS") ?: "4", "3", "3"),
		.options = ARGS("--check"),
		.wrapper = INJECT("no-ptrace"),
	});
	text_expect(job.process.out, ": ok\n");
}

// The shell has a userfaultfd, and its second child cannot.
Test(denied, userfaultfd_for_one_process_of_a_pool)
{
	require_userfaultfd();
	const char *script = "\"$0\" fill:24 say:a pause check & "
			     "\"$1\" no-userfaultfd no-userfaultfd-device -- \"$0\" fill:24 say:b "
			     "pause check && wait $!";
	struct job job = job_start((struct job_plan){
		.budget_mib = 16,
		.command.argv = ARGS("sh", "-c", script, (SCRIPTED_PATH), (INJECT_PATH)),
		.options = ARGS("--engine", "auto"),
	});
	pid_t pids[] = {job_await_number(&job, "a"), job_await_number(&job, "b")};
	const char *engines[] = {"userfaultfd", "file"};
	job_await(&job, "swapped_bytes", 30 * MIB, 48 * MIB);
	for (int i = 0; i < 2; i++) {
		const json_t *process = report_process(report_ask(job.socket), pids[i]);
		cr_assert_str_eq(json_string_value(json_object_get(process, "engine")), engines[i]);
	}
	scripted_resume(pids[0]);
	scripted_resume(pids[1]);
	job_finish(&job);
}

// tmpfs fails in this way before Linux 6.11, when the watchdog stops a thread inside the call.
Test(stops, an_interrupted_fallocate_is_finished)
{
	struct job job = job_start((struct job_plan){
		.budget_mib = 32,
		.command.argv = ARGS((BUILD_DIR "/tests/host/shmhog"), "fallocate", "8", "8", "8"),
		.wrapper = INJECT("interrupted-fallocate"),
	});
	job_wait(&job);
	process_expect(&job.process, 0);
	cr_assert_gt(job_await_number(&job, "injected"), 1);
}
