// What a job needs of the machine, with the cause and the fix when it is not there.
#ifndef LAUNCH_CHECKS_H
#define LAUNCH_CHECKS_H

#include "host/problem.h"
#include "launch/folder.h"
#include "share/share.h"

bool absolute_path(char absolute[SHARE_PATH_BYTES], const char *path, struct problem *problem);

// The engine that a process started from this one would take if `wanted` were its pool's setting.
// SHARE_ENGINE_NONE if it could take none. The swap folder is checked apart.
enum share_engine check_engine(enum share_engine wanted, struct problem *problem);

// That such a process could be paged in a pool that another has made.
bool check_pool(const struct share_settings *settings, struct problem *problem);

bool check_userfaultfd(struct problem *problem);

// Makes a userfaultfd as its engine does. Returns it, or a negative errno.
int open_userfaultfd(void);

// Puts a negative errno into words, and returns false.
bool explain_userfaultfd(int error, struct problem *problem);

#endif
