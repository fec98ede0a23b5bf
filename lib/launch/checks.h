// Checks that this machine can page a job. A check that fails puts the cause and the fix in
// `problem`.
#ifndef LAUNCH_CHECKS_H
#define LAUNCH_CHECKS_H

#include "host/problem.h"
#include "launch/folder.h"
#include "share/share.h"

// Writes `path` to `absolute`, after the working directory if it is relative. Links and dots are
// not resolved. Returns false if that directory is unknown or the result is too long.
bool absolute_path(char absolute[SHARE_PATH_BYTES], const char *path, struct problem *problem);

// Returns whether Mosaic works on a kernel whose pages have this many `bytes`.
bool check_page_size(size_t bytes, struct problem *problem);

// Returns the engine that a child of this process would get in a pool whose setting is `wanted`,
// where SHARE_ENGINE_NONE means any. Returns SHARE_ENGINE_NONE if it could get none. This does not
// check the swap folder.
enum share_engine check_engine(enum share_engine wanted, struct problem *problem);

// Returns whether a child of this process could use the engine and the swap folder of a running
// pool that has these `settings`.
bool check_pool(const struct share_settings *settings, struct problem *problem);

// Returns whether this process can make the userfaultfd that the engine needs.
bool check_userfaultfd(struct problem *problem);

// Makes a userfaultfd as the engine does. Returns it, or a negative errno.
int open_userfaultfd(void);

// Fills `problem` for `error`, a negative errno from making a userfaultfd. Returns false.
bool explain_userfaultfd(int error, struct problem *problem);

#endif
