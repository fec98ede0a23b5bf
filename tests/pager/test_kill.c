// Any process may be killed or stopped at any moment, and the others must not notice.
#include "pager/job.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

enum { HOST, PARENT, CHILD, GRANDCHILD, EXECUTED, ROLES };

// All of them rewrite and check memory that they share with the others on disk.
static struct job start_family(pid_t pids[ROLES])
{
	struct job_plan plan = scripted_plan(
		8,
		"fill:12 fork fill:2 fork say:r3 spin check say:end3 end say:r2 spin check "
		"say:end2 end fork exec " SCRIPTED_PATH " fill:12 say:r4 spin check say:end4 end "
		"say:r1 spin check say:end1");
	plan.options = ARGS("--check");
	struct job job = job_start(plan);
	pids[HOST] = job.process.pid;
	for (int role = PARENT; role < ROLES; role++)
		pids[role] = job_await_number(&job, text_format("r%d", role));
	return job;
}

static void seed_moments(unsigned seed)
{
	const char *given = getenv("TEST_SEED");
	srand48(seed + (given ? 100 * strtol(given, NULL, 10) : 0));
}

static void wait_a_moment(struct job *job, unsigned most_ms)
{
	process_watch(&job->process, lrand48() % most_ms);
}

static void finish_family(struct job *job, const pid_t pids[ROLES], int dead)
{
	for (int role = ROLES - 1; role >= PARENT; role--) {
		if (role == dead)
			continue;
		scripted_resume(pids[role]);
		job_await_number(job, text_format("end%d", role));
	}
	job_wait(job);
}

static void survive_a_kill(int victim)
{
	pid_t pids[ROLES];
	seed_moments(victim);
	struct job job = start_family(pids);
	cr_assert_gt(job_count(&job, "pages_written_total"), 0);
	wait_a_moment(&job, 300);
	kill(pids[victim], SIGKILL);
	usleep(200000);
	for (int role = PARENT; role < ROLES; role++)
		cr_assert_leq(status_bytes(pids[role], "VmHWM"),
			      job.budget_bytes + ALLOWANCE_BYTES);
	finish_family(&job, pids, victim);
	process_expect(&job.process, victim <= PARENT ? 128 + SIGKILL : 0);

	// A killed host cannot remove its socket, so the next one to want the name does.
	if (victim == HOST)
		cr_assert_eq(
			RUN(MOSAIC_PATH, "run", "-m", "8M", "--socket", job.socket, "true").status,
			0);
	cr_assert_neq(access(job.socket, F_OK), 0, "the socket remains");
}

Test(kill, of_mosaic_run)
{
	survive_a_kill(HOST);
}

Test(kill, of_the_first_process)
{
	survive_a_kill(PARENT);
}

Test(kill, of_a_process_in_the_middle)
{
	survive_a_kill(CHILD);
}

Test(kill, of_a_leaf)
{
	survive_a_kill(GRANDCHILD);
}

Test(kill, of_an_executed_child)
{
	survive_a_kill(EXECUTED);
}

Test(kill, stops_at_random)
{
	pid_t pids[ROLES];
	seed_moments(ROLES);
	struct job job = start_family(pids);
	for (int i = 0; i < 150; i++) {
		kill(pids[lrand48() % ROLES], lrand48() % 2 ? SIGSTOP : SIGCONT);
		wait_a_moment(&job, 20);
	}
	kill(-job.process.group, SIGCONT);
	finish_family(&job, pids, -1);
	process_expect(&job.process, 0);
	cr_assert_gt(job_count(&job, "pages_read_total"), 0);
}

// The kills land in start-up, in fork and in paging.
Test(kill, of_many_young_processes_leaks_nothing)
{
	const char *script =
		"\"$0\" fill:12 say:steady spin check & for ms in $(seq 10 49); do "
		"timeout -s KILL 0.0$ms \"$0\" fill:1 fork fork fill:8 spin end fill:8 "
		"spin end fill:8 spin; done 2>/dev/null; echo over=$$; wait $! && read line";
	struct job job = job_start((struct job_plan){
		.budget_mib = 8,
		.command.argv = ARGS("sh", "-c", script, (SCRIPTED_PATH)),
		.options = ARGS("--check"),
	});
	job_await_number(&job, "over");
	scripted_resume(job_await_number(&job, "steady"));
	// The shell is too small to join the pool.
	job_await(&job, "used_frames", 0, 0);
	cr_assert_eq(json_array_size(json_object_get(report_ask(job.socket), "processes")), 0);
	process_send(&job.process, "\n");
	job_finish(&job);
}
