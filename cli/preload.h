// Finds the shim, relative to this command, and has the loader put it into a program.
#ifndef CLI_PRELOAD_H
#define CLI_PRELOAD_H

#include "host/problem.h"
#include "share/share.h"

#include <limits.h>

bool preload_find(char path[PATH_MAX], struct problem *problem);

// This process's environment, changed so that a program becomes the first of a job in `share`. NULL
// if there is no memory. `audited` is as in struct program.
char **preload_environment(const char *shim, const struct share *share, bool audited);

#endif
