// Jobs in a mosaicd's pool.
#include "daemon/daemon.h"
#include "host/client.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

static uint64_t pool_count(const char *key)
{
	return report_count(report_ask(SOCKET_PATH), key);
}

static uint64_t process_count(pid_t pid, const char *key)
{
	return report_count(report_process(report_ask(SOCKET_PATH), pid), key);
}

static uint64_t rss_bytes(pid_t pid)
{
	const char *status = text_read(text_format("/proc/%d/status", pid));
	const char *line = status ? strstr(status, "VmRSS:") : NULL;
	return line ? strtoull(line + strlen("VmRSS:"), NULL, 10) << 10 : 0;
}

// Sends the daemon `signal`, unless that is 0, between the jobs' writing and their reading.
static void share_among_three(int signal)
{
	enum { JOBS = 3 };
	struct process daemon = daemon_start("96M", NULL);
	struct process jobs[JOBS] = {
		START(JOIN, SUBJECT_PATH, "hold", "128"),
		START(JOIN, SUBJECT_PATH, "hold", "128"),
		START("env", PRELOAD, text_format("MOSAIC_JOIN=%s", SOCKET_PATH), SUBJECT_PATH,
		      "hold", "128"),
	};
	pid_t pids[JOBS];
	for (int i = 0; i < JOBS; i++)
		pids[i] = await_filled(&jobs[i]);
	for (int i = 0; i < JOBS; i++)
		cr_assert_gt(process_count(pids[i], "swapped_bytes"), 0);
	struct process stat = RUN(MOSAIC_PATH, "stat", text_format("%d", jobs[0].pid));
	cr_assert_eq(text_count(stat.out, " subject\n"), JOBS, "%s", stat.out);

	if (signal) {
		kill(daemon.pid, signal);
		if (signal != SIGSTOP)
			process_wait(&daemon);
		expect_failure(RUN(JOIN, "true"), 125, "mosaicd");
	}
	for (int i = 0; i < JOBS; i++)
		process_send(&jobs[i], "\n");
	for (bool running = true; running;) {
		uint64_t total = 0;
		running = false;
		for (int i = 0; i < JOBS; i++)
			total += rss_bytes(pids[i]);
		cr_assert_leq(total, (96 + 8 * JOBS) * MIB, "%lu MiB in RAM", total / MIB);
		for (int i = 0; i < JOBS; i++)
			running |= process_watch(&jobs[i], 2);
	}
	for (int i = 0; i < JOBS; i++)
		finish_subject(&jobs[i]);
}

Test(jobs, three_share_one_budget)
{
	share_among_three(0);
}

Test(jobs, they_outlive_a_killed_daemon)
{
	share_among_three(SIGKILL);
}

Test(jobs, they_do_not_wait_for_a_stopped_daemon)
{
	share_among_three(SIGSTOP);
}

Test(jobs, one_that_starts_before_its_daemon_waits)
{
	struct process job = START(JOIN, "echo", "joined");
	cr_assert(process_watch(&job, 100), "%s", job.err);
	struct process daemon = daemon_start("16M", NULL);
	process_wait(&job);
	expect_success(job, "joined");
	daemon_stop(&daemon);
}

Test(jobs, an_idle_jobs_frames_go_to_a_busy_one)
{
	struct process daemon = daemon_start("32M", NULL);
	struct process idle = START(JOIN, SUBJECT_PATH, "hold", "24");
	pid_t pid = await_filled(&idle);
	cr_assert_geq(process_count(pid, "resident_bytes"), 20 * MIB);
	expect_success(RUN(JOIN, PATTERN_PATH, "uniform", "48", "1"), " 0 wrong values");
	EVENTUALLY(rss_bytes(pid) < 12 * MIB);
	finish_subject(&idle);
	daemon_stop(&daemon);
}

Test(jobs, a_stopped_job_blocks_nobody_and_a_dead_ones_frames_come_back)
{
	struct process daemon = daemon_start("16M", NULL);
	struct process victim = START(JOIN, SUBJECT_PATH, "hold", "32");
	pid_t pid = await_filled(&victim);
	kill(pid, SIGSTOP);
	expect_success(RUN(JOIN, SUBJECT_PATH, "hold", "32"), "\n0 wrong values");
	kill(pid, SIGCONT);
	finish_subject(&victim);

	victim = START(JOIN, SUBJECT_PATH, "hold", "32");
	await_filled(&victim);
	cr_assert_gt(pool_count("used_frames"), 0);
	kill(-victim.group, SIGKILL);
	EVENTUALLY(pool_count("used_frames") == 0);
	daemon_stop(&daemon);
}

static size_t open_descriptors(const struct process *daemon)
{
	return scratch_count_entries(text_format("/proc/%d/fd", daemon->pid));
}

// Each ASID has a member slot, so a leak of ASIDs would show as more slots than processes.
static void expect_no_leak(struct process *daemon, size_t descriptors, uint32_t most_slots)
{
	EVENTUALLY(pool_count("used_frames") == 0);
	cr_assert_eq(json_array_size(json_object_get(report_ask(SOCKET_PATH), "processes")), 0);
	cr_assert_eq(pool_count("swap_file_bytes"), 0);
	EVENTUALLY(open_descriptors(daemon) == descriptors);

	struct share share;
	cr_assert(client_join(SOCKET_PATH, &share, &(struct problem){""}));
	cr_assert_leq(share_member_slots(&share), most_slots);
	cr_assert_eq(share_users(&share), 2);
	daemon_stop(daemon);
}

// In MiB. A smaller process does not join the pool.
#define ENOUGH_TO_JOIN "5"

Test(jobs, many_at_once_leak_nothing)
{
	enum { JOBS = 32 };
	struct process daemon = daemon_start("96M", NULL), jobs[JOBS];
	size_t descriptors = open_descriptors(&daemon);
	for (int i = 0; i < JOBS; i++)
		jobs[i] = START(JOIN, SUBJECT_PATH, "hold", ENOUGH_TO_JOIN);
	for (int i = 0; i < JOBS; i++)
		await_filled(&jobs[i]);
	cr_assert_eq(json_array_size(json_object_get(report_ask(SOCKET_PATH), "processes")), JOBS);
	cr_assert_gt(pool_count("swap_file_bytes"), 0);
	for (int i = 0; i < JOBS; i++)
		process_send(&jobs[i], "\n");
	for (int i = 0; i < JOBS; i++)
		finish_subject(&jobs[i]);
	expect_no_leak(&daemon, descriptors, JOBS);
}

Test(jobs, many_in_a_row_leak_nothing)
{
	const char *count = getenv("TEST_JOBS_IN_A_ROW") ?: "200";
	struct process daemon = daemon_start("64M", NULL);
	size_t descriptors = open_descriptors(&daemon);
	struct process jobs = process_run((struct command){
		.argv = ARGS("sh", "-c", "for i in $(seq $0); do \"$@\" </dev/null || exit; done",
			     count, JOIN, "-q", SUBJECT_PATH, "hold", ENOUGH_TO_JOIN),
		.timeout_seconds = 200,
	});
	process_expect(&jobs, 0);
	cr_assert_eq(pool_count("processes_total"), strtoull(count, NULL, 10));
	expect_no_leak(&daemon, descriptors, 1);
}
