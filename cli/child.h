// The command that `mosaic run` runs. To its caller `mosaic run` should look like the command
// itself, so signals are passed on to the child, and the child's exit status or fatal signal
// becomes the parent's.
#ifndef CLI_CHILD_H
#define CLI_CHILD_H

#include "share/share.h"

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct child {
	pid_t pid;
	int signals;		// a signalfd: readable when child_poll() has work
	int status;		// as from waitpid, once the child has ended
	uint64_t largest_bytes; // its ru_maxrss, once it has ended
};

// Starts the program at `path` with this process's signal mask and dispositions. From then on this
// process has every signal blocked, and is a subreaper. Returns 0 or a negative errno, which may be
// that of the exec.
int child_start(struct child *child, const char *path, char **arguments, char **environment);

// Waits for one signal and handles it: reaps for SIGCHLD, and else passes it on. Returns true once
// the child has ended.
bool child_poll(struct child *child);

// Kills this process with the signal that killed the child, or returns the child's exit status.
int child_mirror(const struct child *child);

// Waits a few seconds at most for pagers whose programs have ended, so that their last figures and
// messages are in `share`. If the child's own pager had to kill it, `status` becomes an exit with
// EXIT_MOSAIC. Call this once the child has ended.
void child_await_pagers(struct child *child, const struct share *share);

#endif
