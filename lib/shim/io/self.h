// The files of /proc through which a process reaches its own memory without a fault.
#ifndef SHIM_IO_SELF_H
#define SHIM_IO_SELF_H

#include <stdbool.h>
#include <sys/types.h>

// Whether the program may keep a descriptor that it has just opened by this path.
bool self_allows(int fd, const char *path);

// A read or a write.
struct transfer {
	bool writes;
	int fd;
	void *buffer;
	size_t bytes;
};

// Takes the result of a read or write, which it completes if that was of /proc/self/mem and stopped
// at a page of the engine's.
enum { SELF_AT_POSITION = -1 };
ssize_t self_complete(ssize_t result, struct transfer whole, off_t offset);

#endif
