// Temporary files that have no name, so that none is left behind however a process ends.
#ifndef OS_FILE_H
#define OS_FILE_H

#include <stdint.h>

// Makes an empty file in the open directory `folder`, for reading and writing, with copy-on-write
// off on btrfs. Returns its descriptor or a negative errno.
int file_open_nameless(int folder);

// Returns the name of the file system whose statfs type is `magic`, if that is a network one or
// FUSE. Otherwise returns NULL.
const char *file_network_name(uint32_t magic);

// Tries to reserve space in the empty file `fd` and to free it again. Returns NULL if its file
// system can be relied on for both, even if the disk is full now. Otherwise returns a clause that
// says what is lacking, for a message.
const char *file_why_no_reservations(int fd);

#endif
