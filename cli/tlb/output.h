// A file of results. It is opened before the work, so that a bad path fails at once, and what it
// held is replaced only when the work has succeeded.
#ifndef CLI_TLB_OUTPUT_H
#define CLI_TLB_OUTPUT_H

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

struct output {
	FILE *file; // write here; NULL if not open
	const char *path;
	int target;
	bool created, spooled, takes_stdout;
};

static inline bool is_standard_stream(const char *path)
{
	return path && !strcmp(path, "-");
}

bool output_open(struct output *output, const char *path);

// Whether it is the regular file that `fd` has open.
bool output_is(const struct output *output, int fd);

// Removes the file if it was made for this output and is unfinished. Safe in a signal handler.
void output_abandon(const struct output *output);

// False if it was to be kept and could not be written. Does nothing if it is not open.
bool output_close(struct output *output, bool keep);

#endif
