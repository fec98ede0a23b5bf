// The swap folder: which one, and whether it will do.
#ifndef LAUNCH_FOLDER_H
#define LAUNCH_FOLDER_H

#include "host/problem.h"
#include "share/share.h"

// That `engine` can swap to it. For userfaultfd on an ordinary disk this creates nothing.
bool folder_check(const char *path, enum share_engine engine, struct problem *problem);

// Takes the best of the usual folders: the first that is local and roomy, else a local one before
// one on the network, and the roomier of two alike.
bool folder_pick(char path[SHARE_PATH_BYTES], enum share_engine engine, struct problem *problem);

// The name of its file system if that is known to be on the network, else NULL.
const char *folder_network(const char *path);

// Bytes that this user may still write there. NaN if it does not say.
double folder_room(const char *path);

// Makes a file that has no name, as the engines do. Returns it, or a negative errno.
int folder_open_file(const char *path);

// Puts a negative errno into words, and returns false.
bool explain_swap_dir(const char *path, int error, struct problem *problem);

#endif
