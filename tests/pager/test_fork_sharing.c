// Memory that processes share is counted once, and is paged only if that once does not fit.
#include "pager/job.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>

// The managed memory that a process has besides its regions.
#define SLACK_A_PROCESS (MIB / 2)
// Its unmanaged memory, of which the buffers of a busy userfaultfd handler are 2.5 MiB.
#define UNMANAGED_A_PROCESS (3 * MIB)

enum { MOST_WORKERS = 16 };

// Returns a script that forks `count` workers. Each takes `steps`, prints wN=PID and pauses.
static const char *workers(int count, const char *steps)
{
	const char *all = "";
	for (int i = 0; i < count; i++)
		all = text_format("%s%sfork %s say:w%d pause check end", all, i ? " " : "", steps,
				  i);
	return all;
}

static void await_workers(struct job *job, int count, pid_t *pids)
{
	for (int i = 0; i < count; i++)
		pids[i] = job_await_number(job, text_format("w%d", i));
}

static void resume_all(const pid_t *pids, int count)
{
	for (int i = 0; i < count; i++)
		scripted_resume(pids[i]);
}

static void await_resident(struct job *job, unsigned mib, int processes)
{
	job_await(job, "resident_bytes", mib * MIB, mib * MIB + processes * SLACK_A_PROCESS);
}

static void finish_unpaged(struct job *job, unsigned most_mib)
{
	job_wait(job);
	process_expect(&job->process, 0);
	cr_assert_eq(job_count(job, "evictions_total"), 0, "%s", job->process.err);
	cr_assert_leq(job_count(job, "peak_footprint_bytes"), most_mib * MIB, "%s",
		      job->process.err);
}

// The anonymous memory of a job's processes, by the kernel's count, with each shared page once.
static uint64_t anonymous_bytes(const struct job *job)
{
	json_t *report = report_ask(job->socket), *processes = json_object_get(report, "processes");
	uint64_t sum = 0;
	for (size_t i = 0; i < json_array_size(processes); i++) {
		uint64_t pid = report_count(json_array_get(processes, i), "pid");
		const char *text = text_read(text_format("/proc/%d/smaps_rollup", (int)pid)) ?: "";
		const char *line = strstr(text, "Pss_Anon:");
		sum += line ? 1024 * strtoull(line + strlen("Pss_Anon:"), NULL, 10) : 0;
	}
	json_decref(report);
	return sum;
}

static void expect_anonymous(const struct job *job, uint64_t managed_bytes, int processes)
{
	uint64_t bytes = anonymous_bytes(job);
	cr_assert_leq(bytes, managed_bytes + processes * UNMANAGED_A_PROCESS, "%.1f MiB",
		      (double)bytes / MIB);
}

Test(fork_sharing, workers_that_read_need_no_frames)
{
	struct job job = job_start(
		scripted_plan(64, text_format("fill:48 %s reap", workers(MOST_WORKERS, "check"))));
	pid_t pids[MOST_WORKERS];
	await_workers(&job, MOST_WORKERS, pids);
	await_resident(&job, 48, 1 + MOST_WORKERS);
	resume_all(pids, MOST_WORKERS);
	finish_unpaged(&job, 56);
}

Test(fork_sharing, grandchildren_share_both_generations)
{
	struct job job = job_start(scripted_plan(
		64, text_format("fill:24 fork fill:24 %s reap end reap", workers(3, "check"))));
	pid_t pids[3];
	await_workers(&job, 3, pids);
	await_resident(&job, 48, 5);
	resume_all(pids, 3);
	finish_unpaged(&job, 52);
}

// The workers' pages must then be in one of their frames, and in no more.
static void outlive_parent(const char *ending)
{
	struct job job = job_start(
		scripted_plan(64, text_format("adopt fork fill:48 %s say:parent pause %s end reap",
					      workers(3, "check"), ending)));
	pid_t pids[3], parent = job_await_number(&job, "parent");
	await_workers(&job, 3, pids);
	scripted_resume(parent);
	while (status_bytes(parent, "RssAnon") > 24 * MIB)
		process_watch(&job.process, 10);
	await_resident(&job, 48, 5);
	kill(pids[0], SIGKILL);
	kill(pids[1], SIGKILL);
	while (status_bytes(pids[0], "RssAnon") || status_bytes(pids[1], "RssAnon"))
		process_watch(&job.process, 10);
	await_resident(&job, 48, 5);
	scripted_resume(pids[2]);
	finish_unpaged(&job, 52);
}

Test(fork_sharing, the_parent_exits_first)
{
	outlive_parent("check");
}

Test(fork_sharing, the_parent_executes_first)
{
	outlive_parent("exec " SCRIPTED_PATH " reap");
}

Test(fork_sharing, the_parent_unmaps_first)
{
	outlive_parent("drop");
}

// More generations than a process has locations.
Test(fork_sharing, workers_are_replaced_again_and_again)
{
	struct job job = job_start(scripted_plan(64, "fill:40 replace:80"));
	finish_unpaged(&job, 46);
}

Test(fork_sharing, slow_writes_cost_only_the_pages_written)
{
	struct job job =
		job_start(scripted_plan(64, text_format("fill:32 %s reap", workers(4, "touch:8"))));
	pid_t pids[4];
	await_workers(&job, 4, pids);
	await_resident(&job, 32 + 4 * 32 / 8, 5);
	resume_all(pids, 4);
	finish_unpaged(&job, 52);
}

// As a server does while its child saves a snapshot.
Test(fork_sharing, the_parent_rewrites_a_part)
{
	struct job job = job_start(scripted_plan(
		64, text_format("fill:32 %s touch:2 say:parent reap", workers(2, "check"))));
	pid_t pids[2];
	await_workers(&job, 2, pids);
	job_await_number(&job, "parent");
	await_resident(&job, 32 + 32 / 2, 3);
	resume_all(pids, 2);
	finish_unpaged(&job, 52);
}

Test(fork_sharing, workers_that_rewrite_stay_within_the_budget)
{
	enum { WORKERS = 8 };
	struct job job = job_start(
		scripted_plan(32, text_format("fill:24 %s reap", workers(WORKERS, "rewrite"))));
	pid_t pids[WORKERS];
	await_workers(&job, WORKERS, pids);
	job_await(&job, "swapped_bytes", (24 * WORKERS - 32) * MIB, UINT64_MAX);
	job_await(&job, "leaving_bytes", 0, MIB);
	expect_anonymous(&job, job_most_managed_bytes(&job), 1 + WORKERS);
	resume_all(pids, WORKERS);
	job_finish(&job);
}

Test(fork_sharing, an_evicted_page_leaves_every_sharer_and_is_written_once)
{
	enum { WORKERS = 4, SHARED_MIB = 24, PRIVATE_MIB = 64 };
	struct job_plan plan =
		scripted_plan(32, text_format("fill:%d %s fill:%d say:parent pause reap",
					      SHARED_MIB, workers(WORKERS, "say:up"), PRIVATE_MIB));
	struct job job = job_start(plan);
	pid_t pids[WORKERS], parent = job_await_number(&job, "parent");
	await_workers(&job, WORKERS, pids);
	// The engine may spare a shared page for a while, but a smaller budget has no room for it.
	process_expect((struct process[]){process_run((struct command){
			       .argv = ARGS(MOSAIC_PATH, "resize", "--socket", job.socket, "8M")})},
		       0);
	job_await(&job, "resident_bytes", 0, 9 * MIB);
	job_await(&job, "leaving_bytes", 0, MIB);
	expect_anonymous(&job, 10 * MIB, 1 + WORKERS);
	cr_assert_leq(job_count(&job, "pages_written_total") * PAGE_BYTES,
		      (SHARED_MIB + PRIVATE_MIB + 4) * MIB);
	resume_all(pids, WORKERS);
	scripted_resume(parent);
	job_finish(&job);
}

// The monitor looks several times a second, and believes only what it has seen twice.
static uint64_t peak_unmanaged_after_a_while(struct job *job, pid_t paused)
{
	process_watch(&job->process, 1500);
	scripted_resume(paused);
	job_wait(job);
	process_expect(&job->process, 0);
	return job_count(job, "peak_unreclaimable_bytes");
}

Test(counted_once, a_vfork_child_has_no_memory_of_its_own)
{
	struct job job = job_start(scripted_plan(64, "fill:48 vfork reap"));
	cr_assert_leq(peak_unmanaged_after_a_while(&job, job_await_number(&job, "vforked")),
		      8 * MIB);
}

Test(counted_once, a_memfd_that_is_mapped_three_times)
{
	struct job job = job_start(scripted_plan(64, "alias:48 say:ready pause"));
	uint64_t peak = peak_unmanaged_after_a_while(&job, job_await_number(&job, "ready"));
	cr_assert(peak >= 48 * MIB && peak <= 56 * MIB, "%.1f MiB", (double)peak / MIB);
}

// Slurm adds up the resident sets of a job's processes.
Test(counted_once, no_process_of_the_pager_shows_the_programs_memory)
{
	struct job job = job_start(scripted_plan(64, "fill:48 say:ready pause"));
	pid_t host = job.process.pid, program = job_await_number(&job, "ready");
	char *children = text_read(text_format("/proc/%d/task/%d/children", host, host)) ?: "";
	int count = 0, others = 0;
	for (pid_t child; (child = (pid_t)strtol(children, &children, 10)); count++) {
		if (child == program)
			continue;
		others++;
		cr_assert_eq(status_bytes(child, "VmRSS"), 0, "process %d shows memory", child);
	}
	cr_assert_eq(count, 2);
	cr_assert_eq(others, 1);
	cr_assert_geq(status_bytes(program, "VmRSS"), 48 * MIB);
	scripted_resume(program);
	finish_unpaged(&job, 49);
}
