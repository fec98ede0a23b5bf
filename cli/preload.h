// Finds the shim, relative to this command, and has the loader put it into a program.
#ifndef CLI_PRELOAD_H
#define CLI_PRELOAD_H

#include "host/problem.h"
#include "share/share.h"

#include <limits.h>

// Stores the shim's absolute path in `path`. On failure returns false and fills `problem`.
bool preload_find(char path[PATH_MAX], struct problem *problem);

// Returns a copy of this process's environment that preloads `shim` and makes a program the first
// of a job in `share`, or NULL if there is no memory. If `share` is NULL, the shim is left to start
// the job. `audited` says that the program names an audit library.
char **preload_environment(const char *shim, const struct share *share, bool audited);

#endif
