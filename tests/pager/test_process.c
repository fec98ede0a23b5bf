// The pager as a process of its own, beside the program.
#include "pager/job.h"

#include <glob.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

// Returns a thread of a job's one pager, which `mosaic run` has adopted; or 0 if none has `name`.
static pid_t look_for_thread(const struct job *job, const char *name)
{
	pid_t host = job->process.pid;
	char *children = text_read(text_format("/proc/%d/task/%d/children", host, host)) ?: "";
	for (pid_t child; (child = (pid_t)strtol(children, &children, 10));) {
		if (strcmp(text_read(text_format("/proc/%d/comm", child)) ?: "",
			   "mosaic-pager\n") != 0)
			continue;
		glob_t threads;
		cr_assert_eq(glob(text_format("/proc/%d/task/*", child), 0, NULL, &threads), 0);
		for (size_t i = 0; i < threads.gl_pathc; i++) {
			if (!strcmp(text_read(text_format("%s/comm", threads.gl_pathv[i])) ?: "",
				    text_format("%s\n", name)))
				return (pid_t)strtol(strrchr(threads.gl_pathv[i], '/') + 1, NULL,
						     10);
		}
	}
	return 0;
}

static pid_t find_thread(const struct job *job, const char *name)
{
	pid_t tid = look_for_thread(job, name);
	cr_assert_neq(tid, 0, "the job has no pager process with a thread named %s", name);
	return tid;
}

Test(pager_process, its_death_ends_the_program)
{
	struct job job = job_start(scripted_plan(8, "fill:24 say:ready spin say:end"));
	job_await_number(&job, "ready");
	job_await(&job, "pages_written_total", 1, UINT64_MAX);
	cr_assert_eq(kill(find_thread(&job, "mosaic"), SIGKILL), 0);
	job_wait(&job);
	process_expect(&job.process, 128 + SIGKILL);
	text_expect(job.process.err, "has ended because its pager, mosaic-pager, was killed");
	cr_assert_null(strstr(job.process.err, "wrong word"), "%s", job.process.err);
}

Test(pager_process, is_not_blamed_for_the_death_of_the_program)
{
	struct job job = job_start(scripted_plan(8, "fill:24 say:ready spin"));
	cr_assert_eq(kill(job_await_number(&job, "ready"), SIGKILL), 0);
	job_wait(&job);
	process_expect(&job.process, 128 + SIGKILL);
	cr_assert_eq(job_count(&job, "warnings_total"), 0, "%s", job.process.err);
}

// Member slots are freed and taken again all the time.
Test(pager_process, is_not_taken_for_dead_among_many_forks)
{
	struct job job = job_start(scripted_plan(
		256, "fill:5 fork replace:200 end fork replace:200 end replace:200 reap"));
	job_wait(&job);
	process_expect(&job.process, 0);
	cr_assert_eq(job_count(&job, "warnings_total"), 0, "%s", job.process.err);
}

static cpu_set_t processors_of(pid_t tid)
{
	cpu_set_t processors;
	cr_assert_eq(sched_getaffinity(tid, sizeof processors, &processors), 0);
	return processors;
}

static cpu_set_t require_two_processors(void)
{
	cpu_set_t all = processors_of(0);
	if (CPU_COUNT(&all) < 2)
		cr_skip_test("needs two processors");
	return all;
}

Test(pager_process, is_not_pinned_with_the_program)
{
	cpu_set_t all = require_two_processors();
	struct job job = job_start((struct job_plan){
		.budget_mib = 8,
		.command.argv = ARGS("taskset", "-c", text_format("%d", sched_getcpu()),
				     (SCRIPTED_PATH), "fill:24", "say:ready", "pause", "check"),
	});
	pid_t program = job_await_number(&job, "ready");
	cpu_set_t its = processors_of(find_thread(&job, "mosaic"));
	cr_assert(CPU_EQUAL(&all, &its));
	scripted_resume(program);
	job_finish(&job);
}

// A stop by ptrace stands in for a processor that the watchdog cannot get.
Test(pager_process, a_late_watchdog_is_moved_to_the_other_processors, .init = only_on_file)
{
	cpu_set_t all = require_two_processors();
	struct job job = job_start(scripted_plan(8, "fill:24 say:ready pause rewrite check"));
	pid_t program = job_await_number(&job, "ready"),
	      watchdog = find_thread(&job, "mosaic-watchdog");
	cr_assert(!ptrace(PTRACE_SEIZE, watchdog, 0, 0) &&
		  !ptrace(PTRACE_INTERRUPT, watchdog, 0, 0));
	cr_assert_eq(waitpid(watchdog, NULL, __WALL), watchdog);
	cpu_set_t first = processors_of(watchdog), second = first, either;
	while (CPU_EQUAL(&first, &second)) {
		process_watch(&job.process, 1);
		second = processors_of(watchdog);
	}
	CPU_XOR(&either, &first, &second);
	cr_assert(CPU_EQUAL(&either, &all));
	cr_assert_eq(ptrace(PTRACE_DETACH, watchdog, 0, 0), 0);
	scripted_resume(program);
	job_finish(&job);
}

// The kernel's io_uring workers run none of the process's code, and act as whoever made a request.
static void expect_every_thread_is_nobody(const struct job *job)
{
	glob_t found;
	const char *statuses = text_format("/proc/%d/task/*/status", find_thread(job, "mosaic"));
	cr_assert_eq(glob(statuses, 0, NULL, &found), 0);
	for (size_t i = 0; i < found.gl_pathc; i++) {
		const char *status = text_read(found.gl_pathv[i]);
		if (status && !strstr(status, "\nState:\tZ") && !strstr(status, "Name:\tiou-wrk-"))
			text_expect(status, "\nUid:\t65534\t65534\t65534\t65534\n");
	}
}

Test(pager_process, every_thread_follows_a_change_of_user)
{
	if (geteuid() != 0)
		cr_skip_test("needs root");
	struct job job = job_start(scripted_plan(8, "fill:24 nobody say:ready pause"));
	pid_t program = job_await_number(&job, "ready");
	expect_every_thread_is_nobody(&job);
	scripted_resume(program);
	job_finish(&job);
}

TestSuite(waker, .init = only_on_userfaultfd);
TestSuite(compressor, .init = only_on_userfaultfd);

// A job whose handler has started a helper thread.
struct helped_job {
	struct job job;
	pid_t program, helper;
};

// Starts a program that scans compressible memory until it is resumed, and then takes the steps
// `after`. Keeps it and its handler on different processors, and waits for the thread `name`.
static struct helped_job start_with_helper(const char *name, const char *after)
{
	cpu_set_t others = require_two_processors(), one = {0};
	if (strncmp(text_read("/sys/fs/cgroup/cpu.max") ?: "max", "max", 3) != 0)
		cr_skip_test("needs a cgroup with no CPU quota");
	struct job_plan plan = scripted_plan(16, text_format("fill:20 say:ready spin %s", after));
	plan.command.env = ARGS("TEST_COMPRESSIBLE=1");
	plan.options = ARGS("--compress", "zstd");
	struct helped_job run = {.job = job_start(plan)};
	run.program = job_await_number(&run.job, "ready");
	CPU_SET(sched_getcpu(), &one);
	CPU_XOR(&others, &others, &one);
	cr_assert_eq(sched_setaffinity(run.program, sizeof one, &one), 0);
	cr_assert_eq(sched_setaffinity(find_thread(&run.job, "mosaic"), sizeof others, &others), 0);
	while (!(run.helper = look_for_thread(&run.job, name)))
		process_watch(&run.job.process, 1);
	return run;
}

// A stop by ptrace stands in for a processor that the helper cannot get.
static void expect_progress_without(const char *name)
{
	struct helped_job run = start_with_helper(name, "check say:done pause");
	cr_assert(!ptrace(PTRACE_SEIZE, run.helper, 0, 0) &&
		  !ptrace(PTRACE_INTERRUPT, run.helper, 0, 0));
	cr_assert_eq(waitpid(run.helper, NULL, __WALL), run.helper);
	job_await(&run.job, "faults_total", job_count(&run.job, "faults_total") + 500, UINT64_MAX);
	scripted_resume(run.program);
	job_await_number(&run.job, "done");
	cr_assert_eq(ptrace(PTRACE_DETACH, run.helper, 0, 0), 0);
	scripted_resume(run.program);
	job_finish(&run.job);
}

static void expect_change_of_user_in(const char *name)
{
	if (geteuid() != 0)
		cr_skip_test("needs root");
	struct helped_job run = start_with_helper(name, "nobody say:done spin");
	scripted_resume(run.program);
	job_await_number(&run.job, "done");
	expect_every_thread_is_nobody(&run.job);
	scripted_resume(run.program);
	job_finish(&run.job);
}

Test(waker, takes_only_idle_time_and_ends_with_the_faults)
{
	struct helped_job run = start_with_helper("mosaic-waker", "say:done pause check");
	while (sched_getscheduler(run.helper) != SCHED_IDLE) {
		process_watch(&run.job.process, 1);
		run.helper = look_for_thread(&run.job, "mosaic-waker");
	}
	scripted_resume(run.program);
	job_await_number(&run.job, "done");
	while (look_for_thread(&run.job, "mosaic-waker"))
		process_watch(&run.job.process, 10);
	scripted_resume(run.program);
	job_finish(&run.job);
}

Test(waker, that_never_runs_holds_nobody_up)
{
	expect_progress_without("mosaic-waker");
}

Test(waker, does_not_keep_the_old_user)
{
	expect_change_of_user_in("mosaic-waker");
}

Test(compressor, that_never_runs_holds_nobody_up)
{
	expect_progress_without("mosaic-compress");
}

Test(compressor, does_not_keep_the_old_user)
{
	expect_change_of_user_in("mosaic-compress");
}

Test(compressor, leaves_a_forked_child_a_state_that_it_can_use)
{
	struct helped_job run = start_with_helper(
		"mosaic-compress", "fork rewrite check rewrite check end rewrite reap check");
	scripted_resume(run.program);
	job_finish(&run.job);
}

Test(pager_process, a_small_program_has_none)
{
	struct job job = job_start(scripted_plan(8, "fill:1 check"));
	job_wait(&job);
	process_expect(&job.process, 0);
	cr_assert_eq(job_count(&job, "faults_total"), 0);
	cr_assert_null(strstr(job.process.err, "warning"), "%s", job.process.err);
}

// The shell writes on at its own offset, which a message through a file opened anew would not move.
Test(pager_process, a_message_in_a_file_stays_whole)
{
	const char *log = text_format("%s/log", scratch_dir());
	const char *filler = text_format("%0300d", 0);
	struct job job = job_start((struct job_plan){
		.budget_mib = 8,
		.wrapper = ARGS(INJECT_PATH, "no-pidfd_getfd", "--"),
		.options = ARGS("--swap-max", "4M"),
		.command.argv = ARGS("sh", "-c",
				     text_format("exec 2>%s; %s fill:24 check; echo %s >&2", log,
						 SCRIPTED_PATH, filler)),
	});
	job_wait(&job);
	process_expect(&job.process, 0);
	const char *text = text_read(log);
	const char *end = strchr(text, '\n');
	cr_assert(!strncmp(text, "mosaic: process ", 16) &&
			  strstr(text, "over the budget, until") && end &&
			  !strcmp(end + 1, text_format("%s\n", filler)),
		  "%s", text);
}

// The command's standard error is a socket, which cannot be opened through /proc.
static void expect_warning_through_a_socket(const char *command)
{
	require_engine();
	require_program("socat");
	struct process process = process_run((struct command){
		.argv = ARGS(
			(INJECT_PATH), "no-pidfd_getfd", "--", "socat", "-u",
			text_format("EXEC:%s %s fill\\:24 check,stderr", command, SCRIPTED_PATH),
			"STDOUT"),
		.env = ARGS("MOSAIC_MEMORY=8M", "MOSAIC_SWAP_MAX=4M", "MOSAIC_QUIET=1",
			    text_format("MOSAIC_ENGINE=%s", job_engine()),
			    text_format("MOSAIC_SWAP_DIR=%s", scratch_dir())),
	});
	process_expect(&process, 0);
	cr_assert_eq(text_count(process.out, "over the budget, until"), 1, "%s%s", process.out,
		     process.err);
}

Test(pager_process, a_warning_reaches_a_socket)
{
	expect_warning_through_a_socket(text_format("%s run --", MOSAIC_PATH));
}

Test(pager_process, a_warning_reaches_a_socket_from_a_bare_preload)
{
	expect_warning_through_a_socket(text_format("env LD_PRELOAD=%s", SHIM_PATH));
}

// Were the open to wait for the running program, as it does for a pager, it would succeed.
Test(pager_process, an_executable_that_is_running_is_refused_at_once)
{
	const char *copy = text_format("%s/scripted", scratch_dir());
	const char *script =
		"cp \"$0\" \"$1\"; \"$1\" fill:24 say:ready pause | "
		"{ IFS== read -r _ pid; (sleep 0.8; kill -USR1 $pid) & true >\"$1\"; wait; }";
	struct job job = job_run((struct job_plan){
		.budget_mib = 8,
		.command.argv = ARGS("sh", "-c", script, (SCRIPTED_PATH), copy),
	});
	text_expect(job.process.err, "Text file busy");
}

Test(pager_process, an_executable_can_be_rewritten_once_it_has_ended)
{
	const char *copy = text_format("%s/scripted", scratch_dir());
	job_run((struct job_plan){
		.budget_mib = 8,
		.command.argv =
			ARGS("sh", "-ec",
			     "for i in 1 2 3; do cp \"$0\" \"$1\"; \"$1\" fill:24; : >\"$1\"; done",
			     (SCRIPTED_PATH), copy),
	});
}

// The file engine's mappings outlast its scanner, but its records do not.
static void expect_orphan(const struct job *job, bool pager_follows)
{
	cr_assert_null(strstr(job->process.err, "wrong word"), "%s", job->process.err);
	cr_assert_str_eq(job->process.out, pager_follows      ? "checked\nmapped\n"
					   : engine_is_file() ? "checked\n"
							      : "");
	cr_assert_eq(text_count(job->process.err, "a parent that has ended"), !pager_follows, "%s",
		     job->process.err);
}

Test(pager_process, a_vfork_child_that_outlives_the_program_finishes_or_is_stopped)
{
	struct job job = job_run((struct job_plan){
		.budget_mib = 8,
		.command.argv = ARGS("sh", "-c", "\"$0\" fill:48 orphan | cat", (SCRIPTED_PATH)),
	});
	expect_orphan(&job, !engine_is_file());
}

// Under a subreaper the pager is a thread, and is killed with its program.
Test(pager_process, a_vfork_child_that_outlives_the_pager_is_stopped)
{
	struct job job = job_run((struct job_plan){
		.budget_mib = 8,
		.command.argv = ARGS("sh", "-c", "\"$0\" adopt exec sh -c \"$1\" \"$0\"",
				     (SCRIPTED_PATH), "\"$0\" fill:24 orphan | cat"),
	});
	expect_orphan(&job, false);
}
