// The file of --report.
#ifndef HOST_REPORT_H
#define HOST_REPORT_H

#include "host/problem.h"
#include "stats/stats.h"

// Stands for the descriptor itself, as in a shell: a socket or another user's pipe cannot be
// opened.
#define REPORT_TO_STDOUT "/dev/stdout"

// Creates or empties it before the job starts, so that a bad path costs no work. Returns a
// descriptor, or -1.
int report_begin(const char *path, struct problem *problem);

// Writes the snapshot and closes `fd`.
bool report_end(int fd, const char *path, const struct stats *stats, struct problem *problem);

// For a process that could not keep the descriptor: writes the report as of the end of process
// `ended`, or of now if that is 0.
bool report_end_by_path(const char *path, const struct share *share, int ended,
			struct problem *problem);

#endif
