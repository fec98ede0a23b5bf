// Temporary files that have no name, so that none is left behind however a process ends.
#ifndef OS_FILE_H
#define OS_FILE_H

// Makes an empty file in the open directory `folder`, for reading and writing, with copy-on-write
// off on btrfs. Returns its descriptor or a negative errno.
int file_open_nameless(int folder);

#endif
