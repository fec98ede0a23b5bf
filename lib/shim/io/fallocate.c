// The fallocate family. On tmpfs these calls take memory, and a stop of the threads can undo them.

// With this, the headers would turn the name fallocate into fallocate64.
#undef _FILE_OFFSET_BITS

#include "engine/engine.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <fcntl.h>

// tmpfs allocates this much in a fraction of a millisecond, which is less than the time between two
// stops.
enum { STEP_BYTES = 1 << 20 };

// Before Linux 6.11, any signal or ptrace stop makes tmpfs free what the call has allocated and
// fail with EINTR. The file engine may stop threads so often that a repeated call would never end.
// So this finishes such a call in steps, of which only the last changes the file's size. Returns 0
// or a negative errno.
static long finish_interrupted(int fd, int mode, off_t offset, off_t length)
{
	if (engine_max_transfer_bytes() == SIZE_MAX || mode & ~FALLOC_FL_KEEP_SIZE)
		return -EINTR;
	while (length) {
		off_t bytes = length < STEP_BYTES ? length : STEP_BYTES;
		long error = os_syscall(SYS_fallocate, fd,
					bytes < length ? FALLOC_FL_KEEP_SIZE : mode, offset, bytes);
		if (error == -EINTR)
			continue;
		// A file system that lacks FALLOC_FL_KEEP_SIZE is not tmpfs.
		if (error)
			return error == -EOPNOTSUPP ? -EINTR : error;
		offset += bytes;
		length -= bytes;
	}
	return 0;
}

long shim_fallocate(int fd, int mode, off_t offset, off_t length)
{
	shim_before_fallocate(fd, mode, offset, length);
	long error = os_syscall(SYS_fallocate, fd, mode, offset, length);
	return error == -EINTR ? finish_interrupted(fd, mode, offset, length) : error;
}

#define FALLOCATE_FAMILY(suffix)                                                                   \
	INTERPOSE int fallocate##suffix(int fd, int mode, off_t offset, off_t length)              \
	{                                                                                          \
		shim_before_fallocate(fd, mode, offset, length);                                   \
		int result = NEXT(fallocate##suffix)(fd, mode, offset, length);                    \
		return result && errno == EINTR                                                    \
			       ? (int)set_errno(finish_interrupted(fd, mode, offset, length))      \
			       : result;                                                           \
	}                                                                                          \
	INTERPOSE int posix_fallocate##suffix(int fd, off_t offset, off_t length)                  \
	{                                                                                          \
		shim_before_fallocate(fd, 0, offset, length);                                      \
		int error = NEXT(posix_fallocate##suffix)(fd, offset, length);                     \
		return error == EINTR ? (int)-finish_interrupted(fd, 0, offset, length) : error;   \
	}

FALLOCATE_FAMILY()
FALLOCATE_FAMILY(64)
