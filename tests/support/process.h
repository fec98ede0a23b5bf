// Runs commands, each in a process group of its own that never outlives the test.
#ifndef SUPPORT_PROCESS_H
#define SUPPORT_PROCESS_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#define ARGS(...) ((const char *const[]){__VA_ARGS__, NULL})

struct command {
	const char *const *argv; // searched for in PATH
	const char *const *env;	 // NAME=VALUE, added to the test's, which loses its MOSAIC_*
	const char *dir;	 // the working folder
	unsigned
		timeout_seconds; // 60 if 0; when it runs out the group is killed and the test fails
	void (*prepare)(void);	 // called in the child, just before exec
};

struct process {
	pid_t pid;
	pid_t group;
	char *out; // all that was read so far, always terminated
	char *err;

	// Set by process_wait.
	int status;		 // as a shell gives it: 128 + the signal for a death by signal
	int signal;		 // 0 if it exited
	uint64_t peak_rss_bytes; // the highest peak of it or any descendant that it waited for

	// Private.
	const char *name;
	int input, outputs[2], pidfd;
	size_t lengths[2];
	double deadline;
};

// Starts `command`. Its standard input is a pipe, which stays open until process_wait.
struct process process_start(struct command command);

// Writes `text` to the standard input of `process`.
void process_send(struct process *process, const char *text);

// Reads until `text` is in its standard output or error. Fails the test if they end first.
void process_await(struct process *process, const char *text);

// Reads the output of `process` for `milliseconds`. Returns whether the process still runs.
bool process_watch(struct process *process, unsigned milliseconds);

// Waits until `process` has ended and every descendant has closed its output, then kills its group.
void process_wait(struct process *process);

// Calls process_start and process_wait.
struct process process_run(struct command command);
#define RUN(...) process_run((struct command){.argv = ARGS(__VA_ARGS__)})

// Fails the test, showing the output, unless the status is as given.
void process_expect(const struct process *process, int status);

#endif
