#include "support/process.h"

#include "support/cleanup.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/pidfd.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { DEFAULT_TIMEOUT_SECONDS = 60, CHUNK_BYTES = 65536, SHOWN_BYTES = 6000 };

static double now(void)
{
	struct timespec time;
	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void kill_own_group(const char *unused)
{
	(void)unused;
	if (getpgrp() == getpid())
		kill(0, SIGKILL);
}

static void set_environment(const char *const *additions)
{
	char **kept = environ;
	for (char **entry = environ; *entry; entry++)
		if (strncmp(*entry, "MOSAIC_", 7) != 0 && strncmp(*entry, "BXFI_", 5) != 0)
			*kept++ = *entry;
	*kept = NULL;
	for (; additions && *additions; additions++)
		putenv((char *)*additions);
}

static _Noreturn void execute(const struct command *command, pid_t group, int pipes[3][2])
{
	sigset_t none;
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	for (int number = 1; number < NSIG; number++)
		signal(number, SIG_DFL);
	setpgid(0, group);
	for (int fd = 0; fd < 3; fd++)
		dup2(pipes[fd][fd != 0], fd);
	closefrom(3);
	set_environment(command->env);
	if (!command->dir || chdir(command->dir) == 0) {
		if (command->prepare)
			command->prepare();
		execvp(command->argv[0], (char *const *)command->argv);
	}
	dprintf(2, "cannot run %s: %m\n", command->argv[0]);
	_exit(127);
}

static const char *join(const char *const *words)
{
	char *text;
	size_t length;
	FILE *stream = open_memstream(&text, &length);
	for (; *words; words++)
		fprintf(stream, "%s%s", *words, words[1] ? " " : "");
	fclose(stream);
	return text;
}

struct process process_start(struct command command)
{
	int pipes[3][2];
	for (int fd = 0; fd < 3; fd++)
		cr_assert_eq(pipe2(pipes[fd], O_CLOEXEC), 0, "pipe: %m");
	pid_t group = start_cleanup_process(kill_own_group, NULL);
	pid_t pid = fork();
	if (pid == 0)
		execute(&command, group, pipes);
	cr_assert_gt(pid, 0, "fork: %m");
	setpgid(pid, group);
	for (int fd = 0; fd < 3; fd++)
		close(pipes[fd][fd != 0]);
	return (struct process){
		.pid = pid,
		.group = group,
		.out = strdup(""),
		.err = strdup(""),
		.name = join(command.argv),
		.input = pipes[0][1],
		.outputs = {pipes[1][0], pipes[2][0]},
		.pidfd = pidfd_open(pid, 0),
		.deadline = now() + (command.timeout_seconds ?: DEFAULT_TIMEOUT_SECONDS),
	};
}

static const char *tail(const char *text)
{
	size_t length = strlen(text);
	return length > SHOWN_BYTES ? text + length - SHOWN_BYTES : text;
}

static void fail(const struct process *process, const char *what)
{
	cr_assert_fail("`%s` %s\n--- stdout\n%s\n--- stderr\n%s", process->name, what,
		       tail(process->out), tail(process->err));
}

static void close_once(int *fd)
{
	if (*fd >= 0)
		close(*fd);
	*fd = -1;
}

static void read_output(struct process *process, int stream)
{
	char **text = stream ? &process->err : &process->out;
	size_t *length = &process->lengths[stream];
	char *grown = realloc(*text, *length + CHUNK_BYTES + 1);
	if (!grown)
		abort();
	ssize_t got = read(process->outputs[stream], grown + *length, CHUNK_BYTES);
	if (got > 0)
		*length += (size_t)got;
	else
		close_once(&process->outputs[stream]);
	grown[*length] = '\0';
	*text = grown;
}

// Waits for output, for the process's end or for the time `until`, whichever is first.
static void pump(struct process *process, double until)
{
	struct pollfd fds[] = {{.fd = process->outputs[0], .events = POLLIN},
			       {.fd = process->outputs[1], .events = POLLIN},
			       {.fd = process->pidfd, .events = POLLIN}};
	double start = now();
	if (start > process->deadline) {
		kill(-process->group, SIGKILL);
		fail(process, process->pidfd < 0 ? "ended, but a descendant kept its output open"
						 : "timed out");
	}
	if (poll(fds, 3, until > start ? (int)((until - start) * 1000) + 1 : 0) <= 0)
		return;
	for (int stream = 0; stream < 2; stream++)
		if (fds[stream].revents)
			read_output(process, stream);
	if (fds[2].revents)
		close_once(&process->pidfd);
}

static bool has_output(const struct process *process)
{
	return process->outputs[0] >= 0 || process->outputs[1] >= 0;
}

void process_send(struct process *process, const char *text)
{
	signal(SIGPIPE, SIG_IGN);
	if (dprintf(process->input, "%s", text) >= 0)
		return;
	process_watch(process, 100);
	fail(process, "no longer reads its input");
}

void process_await(struct process *process, const char *text)
{
	while (!strstr(process->out, text) && !strstr(process->err, text)) {
		if (!has_output(process)) {
			cr_log_error("awaited: %s", text);
			fail(process, "ended too soon");
		}
		pump(process, process->deadline);
	}
}

bool process_watch(struct process *process, unsigned milliseconds)
{
	double until = now() + milliseconds / 1000.0;
	do
		pump(process, until);
	while (process->pidfd >= 0 && now() < until);
	return process->pidfd >= 0;
}

void process_wait(struct process *process)
{
	close_once(&process->input);
	while (has_output(process) || process->pidfd >= 0)
		pump(process, process->deadline);
	int status;
	struct rusage usage;
	cr_assert_eq(wait4(process->pid, &status, 0, &usage), process->pid, "wait4: %m");
	kill(-process->group, SIGKILL);
	waitpid(process->group, NULL, 0);
	process->signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
	process->status = process->signal ? 128 + process->signal : WEXITSTATUS(status);
	process->peak_rss_bytes = (uint64_t)usage.ru_maxrss * 1024;
}

struct process process_run(struct command command)
{
	struct process process = process_start(command);
	process_wait(&process);
	return process;
}

void process_expect(const struct process *process, int status)
{
	char what[64];
	snprintf(what, sizeof what, "ended with status %d, not %d", process->status, status);
	if (process->status != status)
		fail(process, what);
}
