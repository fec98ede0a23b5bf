// What a job needs of the machine, with the cause and the fix when it is not there.
#ifndef LAUNCH_CHECKS_H
#define LAUNCH_CHECKS_H

#include "host/problem.h"
#include "share/share.h"

bool absolute_path(char absolute[SHARE_PATH_BYTES], const char *path, struct problem *problem);

// That it is a writable folder on a disk. Cheap: it creates nothing.
bool check_swap_dir(const char *path, struct problem *problem);

// Makes and closes a swap file there.
bool check_swap_file(const char *path, struct problem *problem);

// Makes a userfaultfd as the pager does. Returns it, or a negative errno.
int open_userfaultfd(void);

// These put a negative errno into words, and return false.
bool explain_swap_dir(const char *path, int error, struct problem *problem);
bool explain_userfaultfd(int error, struct problem *problem);

#endif
