// /proc/self/pagemap and /proc/self/mem, through which a process sees its own memory without a
// fault. Neither file knows of the pages that the engine has taken out of RAM.
#ifndef SHIM_IO_PROC_SELF_H
#define SHIM_IO_PROC_SELF_H

#include <stdbool.h>
#include <sys/types.h>

// Takes note of `fd`, which the program has just opened as `path`. Returns false if the caller must
// close `fd` and fail with EACCES, because it is this process's pagemap. If the program has opened
// its clear_refs before, the pagemap stays open but every read of it fails.
bool proc_self_after_open(int fd, const char *path);

// The arguments of a read or a write.
struct transfer {
	bool writes;
	int fd;
	void *buffer;
	size_t bytes;
};

enum { TRANSFER_AT_POSITION = -1 }; // the `offset` of read and write, which use the file's position

// Finishes a transfer on /proc/self/mem that stopped short at a managed page, and returns the total
// of bytes transferred. `result` is what the C library returned for `whole` at `offset`, and errno
// is still as it left it. For any other transfer, or if no more can be done, returns `result`.
ssize_t proc_self_finish_transfer(ssize_t result, struct transfer whole, off_t offset);

#endif
