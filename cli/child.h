// A command run in this process's stead: signals are passed on to it, and its end becomes ours.
#ifndef CLI_CHILD_H
#define CLI_CHILD_H

#include "share/share.h"

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct child {
	pid_t pid;
	int signals;		// readable when child_poll has work
	int status;		// as from waitpid, once it has ended
	uint64_t largest_bytes; // then also the largest resident set of it and all that it waited
				// for
};

// Starts it with this process's signal mask and dispositions, then blocks every signal here.
// Returns 0 or a negative errno, that of the exec included.
int child_start(struct child *child, const char *path, char **arguments, char **environment);

// Handles one signal, waiting for it if need be. Returns true once the child has ended.
bool child_poll(struct child *child);

// Dies of the child's signal, or returns its exit status.
int child_mirror(const struct child *child);

// Once it has ended: waits for the last figures and words of pagers whose programs are gone. A
// child that its pager had to kill gets Mosaic's own status.
void child_await_pagers(struct child *child, const struct share *share);

#endif
