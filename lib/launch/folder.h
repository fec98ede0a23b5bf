// Choosing and checking the folder that swap files go in. A function that returns false has put the
// cause and the fix in `problem`.
#ifndef LAUNCH_FOLDER_H
#define LAUNCH_FOLDER_H

#include "host/problem.h"
#include "share/share.h"

// Returns whether `engine` can swap to the folder `path`. It may make a nameless file there, but
// not for the userfaultfd engine on an ordinary disk.
bool folder_check(const char *path, enum share_engine engine, struct problem *problem);

// Writes to `path` the best of the usual folders that `engine` can swap to: the first that is local
// and has 1 GiB free. Failing that, a local one beats one on the network, and then more free space
// wins.
bool folder_pick(char path[SHARE_PATH_BYTES], enum share_engine engine, struct problem *problem);

// Returns the name of the file system at `path` if that is a network one or FUSE, else NULL.
const char *folder_network(const char *path);

// Returns the bytes that an unprivileged user may still write at `path`, or NaN if that is unknown.
double folder_room(const char *path);

// Makes a nameless file in the folder `path`, as the engines do. Returns it, or a negative errno.
int folder_open_file(const char *path);

// Returns what file_why_no_reservations says of a new file in the folder `path`, or NULL if none
// can be made.
const char *folder_why_no_reservations(const char *path);

// Fills `problem` for `error`, a negative errno from using the folder `path`. Returns false.
bool explain_swap_dir(const char *path, int error, struct problem *problem);

#endif
