// Several runs in one made-up Slurm allocation, each a real `mosaic run` on the engine that
// `--engine auto` chooses. tests/slurm/run has them under real Slurm, and the guest check `peers`
// in a cgroup.
#include "cli/fixture.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { LIMIT_MIB = 160 };

// The test's own PID is a job number that no other test has.
#define ALLOCATION "env", "SLURM_MEM_PER_NODE=160", text_format("SLURM_JOB_ID=%d", getpid())

struct run {
	struct process host;
	pid_t subject;
};

static struct run hold(const char *mib, const char *memory)
{
	struct run run = {.host = START(ALLOCATION, MOSAIC_PATH, "run", "--compress=off", "-m",
					memory, SUBJECT_PATH, "hold", mib)};
	run.subject = await_filled(&run.host);
	return run;
}

static uint64_t figure_of(pid_t pid, const char *key)
{
	struct process stat = RUN(MOSAIC_PATH, "stat", "--json", text_format("%d", pid));
	return report_count(report_parse(stat.out), key);
}

static uint64_t budget_mib(const struct run *run)
{
	return figure_of(run->subject, "budget_bytes") / MIB;
}

static uint64_t resident_mib(pid_t pid)
{
	const char *status = text_read(text_format("/proc/%d/status", pid));
	return strtoull(strstr(status, "VmRSS:") + strlen("VmRSS:"), NULL, 10) / 1024;
}

static bool has_half(const struct run *run)
{
	uint64_t mib = budget_mib(run);
	return mib >= LIMIT_MIB / 4 && mib <= LIMIT_MIB / 2;
}

static bool has_all(const struct run *run)
{
	return budget_mib(run) >= LIMIT_MIB / 3 * 2;
}

Test(peers, two_runs_share_an_allocation_and_the_last_takes_it_all)
{
	struct run first = hold("120", "auto"), second = hold("120", "auto");
	EVENTUALLY(has_half(&first) && has_half(&second));
	EVENTUALLY(resident_mib(first.subject) + resident_mib(second.subject) < LIMIT_MIB);
	cr_assert_gt(figure_of(first.subject, "evictions_total"), 0);
	finish_subject(&first.host);
	EVENTUALLY(has_all(&second));
	finish_subject(&second.host);
	text_expect(second.host.err, "a memory limit of ");
}

Test(peers, a_small_run_leaves_the_rest_to_a_large_one)
{
	struct run small = hold("6", "auto"), large = hold("85", "auto");
	EVENTUALLY(budget_mib(&large) >= 95);
	cr_assert_eq(figure_of(small.subject, "evictions_total"), 0);
	finish_subject(&small.host);
	finish_subject(&large.host);
}

Test(peers, a_fixed_budget_is_left_alone_and_allowed_for)
{
	struct run fixed = hold("80", "64M"), automatic = hold("90", "auto");
	EVENTUALLY(has_half(&automatic));
	cr_assert_eq(budget_mib(&fixed), 64);
	finish_subject(&fixed.host);
	finish_subject(&automatic.host);
}

Test(peers, a_killed_job_gives_its_part_back)
{
	struct run first = hold("90", "auto"), second = hold("90", "auto");
	EVENTUALLY(has_half(&second));
	kill(-first.host.group, SIGKILL);
	EVENTUALLY(has_all(&second));
	finish_subject(&second.host);
}

Test(peers, a_job_whose_host_was_killed_gives_way_and_gets_the_room_back)
{
	struct run orphan = hold("120", "auto");
	kill(orphan.host.pid, SIGKILL);
	struct run later = hold("90", "auto");
	EVENTUALLY(has_half(&orphan) && has_half(&later));
	// Its host counts as absent after a second.
	process_watch(&later.host, 1200);
	finish_subject(&later.host);
	cr_assert(has_all(&orphan));
}

Test(peers, a_stopped_run_keeps_its_memory_and_delays_nobody)
{
	struct run stopped = hold("100", "auto");
	kill(-stopped.host.group, SIGSTOP);
	struct run running = hold("70", "auto");
	EVENTUALLY(resident_mib(stopped.subject) + resident_mib(running.subject) < LIMIT_MIB);
	kill(-stopped.host.group, SIGCONT);
	EVENTUALLY(has_half(&stopped) && has_half(&running));
	finish_subject(&running.host);
	finish_subject(&stopped.host);
}

Test(peers, a_run_inside_another_counts_once)
{
	struct process outer = START(ALLOCATION, MOSAIC_PATH, "run", MOSAIC_PATH, "run",
				     SUBJECT_PATH, "hold", "80");
	struct run inner = {.subject = await_filled(&outer)};
	process_watch(&outer, 500);
	EVENTUALLY(budget_mib(&inner) >= 90);
	finish_subject(&outer);
}

Test(peers, a_run_of_another_allocation_is_no_peer)
{
	struct run ours = hold("90", "auto");
	struct process theirs = START("env", "SLURM_MEM_PER_NODE=160", "SLURM_JOB_ID=4000000000",
				      MOSAIC_PATH, "run", SUBJECT_PATH, "hold", "90");
	await_filled(&theirs);
	process_watch(&theirs, 300);
	cr_assert(has_all(&ours));
	finish_subject(&theirs);
	finish_subject(&ours.host);
}

// Root can attach every pool, so nothing but the check of the user keeps these two apart.
Test(peers, a_run_of_another_user_is_no_peer, .init = require_root)
{
	char *copy = public_copy(), *subject = text_format("%s/subject", copy);
	expect_success(RUN("cp", SUBJECT_PATH, subject), "");
	struct process host = START(ALLOCATION, AS_NOBODY, text_format("%s/cli/mosaic", copy),
				    "run", "--swap-dir", copy, subject, "hold", "90");
	struct run theirs = {.subject = await_filled(&host)}, ours = hold("90", "auto");
	process_watch(&host, 300);
	cr_assert(has_all(&ours) && has_all(&theirs));
	finish_subject(&host);
	finish_subject(&ours.host);
}
