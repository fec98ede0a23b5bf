#include "cli/fixture.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>

void pause_briefly(void)
{
	poll(NULL, 0, 20);
}

struct process expect_success(struct process process, const char *text)
{
	process_expect(&process, 0);
	text_expect(process.out, text);
	return process;
}

void expect_failure(struct process process, int status, const char *text)
{
	process_expect(&process, status);
	text_expect(process.err, text);
}

pid_t await_filled(struct process *process)
{
	process_await(process, "ready ");
	return (pid_t)strtol(strstr(process->out, "ready ") + strlen("ready "), NULL, 10);
}

void finish_subject(struct process *process)
{
	process_wait(process);
	expect_success(*process, "\n0 wrong values");
}

char *public_copy(void)
{
	char *folder = scratch_dir();
	const char *script = "install -D \"$1\" \"$0/cli/mosaic\" && "
			     "install -D -t \"$0/lib/shim\" \"$2\" && chmod 777 \"$0\"";
	expect_success(RUN("sh", "-c", script, folder, MOSAIC_PATH, SHIM_PATH), "");
	return folder;
}

void expect_valid_metrics(const char *text)
{
	require_program("promtool");
	struct process promtool = START("promtool", "check", "metrics");
	process_send(&promtool, text);
	process_wait(&promtool);
	process_expect(&promtool, 0);
}
