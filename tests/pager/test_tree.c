// One budget for a tree of processes, whatever happens to any of them.
#include "pager/job.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>

#define ALLOWANCE_A_PROCESS (8 * MIB)

static uint64_t summed_rss(const json_t *processes)
{
	uint64_t sum = 0;
	for (size_t i = 0; i < json_array_size(processes); i++)
		sum += status_bytes((pid_t)report_count(json_array_get(processes, i), "pid"),
				    "VmRSS");
	return sum;
}

Test(tree, four_programs_share_one_budget)
{
	const char *script = "echo shell=$$; for i in 1 2 3 4; do \"$0\" uniform 96 2 & done; wait;"
			     "echo over=$$; read line || true";
	struct job job = job_start((struct job_plan){
		.budget_mib = 64,
		.command = {.argv = ARGS("sh", "-c", script, PATTERN_PATH), .timeout_seconds = 240},
	});
	job_await_number(&job, "shell");
	uint64_t peak = 0, bound = job_most_managed_bytes(&job) + 4 * ALLOWANCE_A_PROCESS;
	size_t most = 0;
	while (!strstr(job.process.out, "over=") && process_watch(&job.process, 100)) {
		json_t *processes = json_object_get(report_ask(job.socket), "processes");
		uint64_t sum = summed_rss(processes);
		peak = sum > peak ? sum : peak;
		most = json_array_size(processes) > most ? json_array_size(processes) : most;
	}
	job_finish(&job);
	cr_assert_eq(text_count(job.process.out, ": 0 wrong values"), 4, "%s", job.process.out);
	// The shell is too small to join the pool.
	cr_assert_eq(most, 4);
	cr_assert_leq(peak, bound, "%.1f MiB", (double)peak / MIB);
}

Test(tree, forked_children_share_one_budget)
{
	struct job job = job_start(scripted_plan(
		32, "fill:48 fork rewrite say:a pause check end fork rewrite say:b pause check end "
		    "rewrite say:c pause check reap"));
	pid_t pids[] = {job_await_number(&job, "a"), job_await_number(&job, "b"),
			job_await_number(&job, "c")};
	json_t *processes = json_object_get(report_ask(job.socket), "processes");
	cr_assert_eq(json_array_size(processes), 3);
	cr_assert_leq(summed_rss(processes),
		      job_most_managed_bytes(&job) + 3 * ALLOWANCE_A_PROCESS);
	for (int i = 0; i < 3; i++)
		scripted_resume(pids[i]);
	job_finish(&job);
}

// A child fills the pool and then goes. Its parent must then fit without a write.
static void frames_come_back(const char *ending, int signal)
{
	struct job job = job_start(scripted_plan(
		32, text_format("fork fill:48 say:child pause %s end say:parent pause fill:24 "
				"say:filled pause check reap",
				ending)));
	pid_t parent = job_await_number(&job, "parent"), child = job_await_number(&job, "child");
	cr_assert_gt(job_count(&job, "resident_bytes"), 24 * MIB);
	kill(child, signal);
	job_await(&job, "used_frames", 0, 4 * MIB / PAGE_BYTES);
	job_await(&job, "swap_file_bytes", 0, MIB);
	uint64_t evictions = job_count(&job, "evictions_total");
	scripted_resume(parent);
	job_await_number(&job, "filled");
	cr_assert_eq(job_count(&job, "evictions_total"), evictions);
	kill(child, SIGKILL);
	scripted_resume(parent);
	job_finish(&job);
}

Test(tree, frames_come_back_at_exit)
{
	frames_come_back("check", SIGUSR1);
}

Test(tree, frames_come_back_at_a_kill)
{
	frames_come_back("check", SIGKILL);
}

Test(tree, frames_come_back_at_exec)
{
	frames_come_back("exec " SCRIPTED_PATH " pause", SIGUSR1);
}

Test(tree, frames_come_back_at_exec_of_an_unmanaged_program)
{
	frames_come_back("exec env -i " SCRIPTED_PATH " pause", SIGUSR1);
}

Test(tree, frames_come_back_at_munmap)
{
	frames_come_back("drop pause", SIGUSR1);
}

Test(tree, swap_lent_to_a_child_comes_back)
{
	struct job job = job_start(scripted_plan(
		8, "fill:24 fork check end rewrite reap fork check end rewrite reap fork check end "
		   "rewrite reap rewrite say:done pause check"));
	pid_t program = job_await_number(&job, "done");
	job_await(&job, "swap_file_bytes", 0, 26 * MIB);
	scripted_resume(program);
	job_finish(&job);
}

Test(tree, idle_process_gives_way)
{
	struct job job = job_start(scripted_plan(
		32, "fork fill:28 say:idle pause check end say:busy pause fill:96 check say:done "
		    "reap"));
	pid_t idle = job_await_number(&job, "idle");
	scripted_resume(job_await_number(&job, "busy"));
	job_await_number(&job, "done");
	cr_assert_leq(status_bytes(idle, "RssAnon"), ALLOWANCE_A_PROCESS);
	scripted_resume(idle);
	job_finish(&job);
}

Test(tree, stopped_process_blocks_no_other)
{
	struct job job = job_start(scripted_plan(
		16, "fill:24 fork rewrite say:child spin check end say:parent pause check rewrite "
		    "fork check end check say:done pause reap"));
	pid_t parent = job_await_number(&job, "parent"), child = job_await_number(&job, "child");
	kill(child, SIGSTOP);
	scripted_resume(parent);
	job_await_number(&job, "done");
	kill(child, SIGCONT);
	job_await(&job, "overflow_bytes", 0, 0);
	scripted_resume(child);
	scripted_resume(parent);
	job_finish(&job);
}

Test(tree, stopped_parent_blocks_no_child)
{
	struct job job = job_start(scripted_plan(8, "fill:24 fork say:child pause check rewrite "
						    "check say:done end say:parent spin reap"));
	pid_t parent = job_await_number(&job, "parent"), child = job_await_number(&job, "child");
	kill(parent, SIGSTOP);
	scripted_resume(child);
	job_await_number(&job, "done");
	kill(parent, SIGCONT);
	scripted_resume(parent);
	job_finish(&job);
}

static void runs_unmanaged(const char *command, const char *reason)
{
	struct job job = job_run(
		scripted_plan(8, text_format("fill:24 fork exec %s end reap check", command)));
	text_expect(job.process.out, "ran=");
	cr_assert_eq(job_count(&job, "unmanaged_programs_total"), 1);
	text_expect(job.process.err, reason);
}

Test(tree, static_child_runs_and_is_named)
{
	runs_unmanaged(SCRIPTED_PATH "-static fill:1 say:ran", "scripted-static");
}

Test(tree, child_with_a_cleared_environment_runs_and_is_named)
{
	runs_unmanaged("env -i " SCRIPTED_PATH " fill:1 say:ran", "cleared environment");
}

Test(tree, setuid_child_runs_and_is_named, .init = require_root)
{
	const char *copy = scratch_path("as-nobody");
	cr_assert_eq(RUN("install", "-o", "nobody", "-m", "4755", (SCRIPTED_PATH), copy).status, 0);
	runs_unmanaged(text_format("%s fill:1 say:ran", copy), "as-nobody");
}
