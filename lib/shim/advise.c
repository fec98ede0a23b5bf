// Protection and advice.
#include "engine/engine.h"
#include "shim/interpose.h"

#include <sys/mman.h>

INTERPOSE int mprotect(void *start, size_t bytes, int protection)
{
	return (int)set_errno(engine_mprotect((uintptr_t)start, bytes, protection, -1));
}

INTERPOSE int pkey_mprotect(void *start, size_t bytes, int protection, int key)
{
	return (int)set_errno(engine_mprotect((uintptr_t)start, bytes, protection, key));
}

INTERPOSE int madvise(void *start, size_t bytes, int advice)
{
	return (int)set_errno(engine_madvise((uintptr_t)start, bytes, advice));
}

// glibc ignores the one advice that would discard, and passes on any other.
INTERPOSE int posix_madvise(void *start, size_t bytes, int advice)
{
	return advice == POSIX_MADV_DONTNEED
		       ? 0
		       : (int)-engine_madvise((uintptr_t)start, bytes, advice);
}

INTERPOSE ssize_t process_madvise(int pidfd, const struct iovec *ranges, size_t count, int advice,
				  unsigned flags)
{
	return set_errno(engine_process_madvise(pidfd, ranges, count, advice, flags));
}
