// An output file of `mosaic tlb`. It is opened before the work, so that a bad path fails at once.
// An existing file keeps its contents until the work has succeeded: the output is spooled to a
// temporary file, and copied in at the end.
#ifndef CLI_TLB_OUTPUT_H
#define CLI_TLB_OUTPUT_H

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

struct output {
	FILE *file; // the caller writes here; NULL if not open
	const char *path;
	int target;	   // the descriptor of the file at `path`
	bool created;	   // the file did not exist before
	bool spooled;	   // `file` is a temporary file
	bool takes_stdout; // the output goes to standard output
};

// Returns whether `path`, which may be NULL, is "-".
static inline bool is_standard_stream(const char *path)
{
	return path && !strcmp(path, "-");
}

// Opens `path` for writing, or standard output for "-". `path` must outlive `output`. Returns false
// after printing an error.
bool output_open(struct output *output, const char *path);

// Returns whether `output` goes to the regular file that `fd` has open.
bool output_is(const struct output *output, int fd);

// Removes the file if output_open created it and it has not been closed. Safe in a signal handler.
void output_abandon(const struct output *output);

// Closes `output`, if it is open. With `keep`, completes the file, and returns false after printing
// an error if that fails. Without `keep`, removes a new file and leaves an old one as it was.
bool output_close(struct output *output, bool keep);

#endif
