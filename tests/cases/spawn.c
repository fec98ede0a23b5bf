// Starting other programs.
#include "cases/case.h"

#include <pty.h>
#include <spawn.h>

static void fill_swap(void)
{
	filled(CHURN_BUDGETS * budget, 1);
}

CASE(fork_then_exec_reads_nothing, READS_NOTHING)
{
	fill_swap();
	for (int i = 0; i < 5; i++) {
		pid_t child = fork();
		if (child == 0) {
			execl("/bin/true", "true", NULL);
			_exit(127);
		}
		reap(child);
	}
}

CASE(system_reads_nothing, READS_NOTHING)
{
	fill_swap();
	for (int i = 0; i < 5; i++)
		CHECK(system("exit 3") == 3 << 8);
}

// A command whose words, and the list of them, have left RAM.
static char **evicted_command(const char *script)
{
	char *p = mapped(4 * PAGE, RW), **words = (char **)p;
	const char *texts[] = {"/bin/sh", "-c", script};
	for (size_t i = 0; i < COUNT(texts); i++) {
		words[i] = p + (i + 1) * PAGE;
		snprintf(words[i], PAGE, "%s", texts[i]);
	}
	evict(p, 4 * PAGE);
	return words;
}

CASE(exec_with_evicted_arguments, PLAIN)
{
	execv("/bin/sh", evicted_command("echo ok"));
	CHECK(false);
}

CASE(vfork_shares_evicted_memory, PLAIN)
{
	char *p = filled(2 * PART, 1), **words = evicted_command("exit 0");
	pid_t child = vfork();
	if (child == 0) {
		if (holds(p, PART, 1) && fill(p + PART, PART, 2))
			execv("/bin/sh", words);
		_exit(1);
	}
	reap(child);
	churn();
	CHECK(holds(p, PART, 1) && holds(p + PART, PART, 2));
}

CASE(spawn_with_evicted_actions, PLAIN)
{
	posix_spawn_file_actions_t actions;
	pid_t child;
	CHECK(posix_spawn_file_actions_init(&actions) == 0);
	CHECK(posix_spawn_file_actions_addopen(&actions, 7, "/dev/null", O_WRONLY, 0) == 0);
	char **words = evicted_command("echo lost >&7");
	CHECK(posix_spawn(&child, "/bin/sh", &actions, NULL, words, environ) == 0);
	reap(child);
}

CASE(failed_exec_changes_nothing, PLAIN)
{
	char *p = filled(2 * budget, 1), *words[] = {"missing", NULL};
	pid_t child;
	CHECK(execv("/missing", words) == -1 && errno == ENOENT);
	CHECK(execv("/dev/null", words) == -1 && errno == EACCES);
	CHECK(posix_spawn(&child, "/missing", NULL, NULL, words, environ) == ENOENT);
	CHECK(holds(p, 2 * budget, 1));
}

CASE(exec_again_and_again, PLAIN)
{
	const char *marks = getenv("EXECUTED") ?: "";
	CHECK(holds(evicted(PART, strlen(marks)), PART, strlen(marks)));
	if (strlen(marks) == 3)
		return;
	CHECK(setenv("EXECUTED", &"xxx"[2 - strlen(marks)], 1) == 0);
	execl("/proc/self/exe", "spawn", "exec_again_and_again", NULL);
	CHECK(false);
}

CASE(daemon_closes_everything, PLAIN)
{
	char *p = filled(2 * budget, 1);
	int out = dup(1);
	CHECK(daemon(0, 0) == 0 && dup2(out, 1) == 1);
	closefrom(3);
	CHECK(holds(p, 2 * budget, 1));
	churn();
}

CASE(fork_with_a_terminal, PLAIN)
{
	char *p = filled(2 * budget, 1);
	int terminal;
	pid_t child = forkpty(&terminal, NULL, NULL, NULL);
	if (child < 0 && errno == ENOENT)
		skip("there are no pseudo-terminals");
	CHECK(holds(p, 2 * budget, 1));
	exit_or_reap(child);
}

static void *spawn_repeatedly(void *unused)
{
	while (pressure_rounds() < 2)
		CHECK(system("exit 0") == 0);
	return unused;
}

CASE(spawn_from_threads_under_pressure, PLAIN)
{
	pressure_start();
	pthread_t thread = start_thread(spawn_repeatedly, NULL);
	spawn_repeatedly(NULL);
	join_thread(thread);
	pressure_stop();
}
