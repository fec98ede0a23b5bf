// The file of --report, which gets a job's statistics as one line of JSON when the job ends. On
// failure these functions fill `problem`.
#ifndef HOST_REPORT_H
#define HOST_REPORT_H

#include "host/problem.h"
#include "stats/stats.h"

// This path means descriptor 1 itself, as in a shell, because a socket or another user's pipe
// cannot be opened again.
#define REPORT_TO_STDOUT "/dev/stdout"

// Creates or empties the file at `path`, unless that is the job's own output. Call this before the
// job starts, so that a bad path costs no work. Returns a descriptor, or -1.
int report_begin(const char *path, struct problem *problem);

// Writes `stats` to `fd`, from report_begin(), and closes it. `path` is for the error message.
// Returns whether it succeeded.
bool report_end(int fd, const char *path, const struct stats *stats, struct problem *problem);

// Opens `path` again and writes the present statistics of `share`, for a process that could not
// keep the descriptor. `ended` is as for stats_take(). Returns whether it succeeded.
bool report_end_by_path(const char *path, const struct share *share, int ended,
			struct problem *problem);

#endif
