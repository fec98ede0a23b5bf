// The C library's names for making, moving, protecting, locking and removing mappings.

// With this, the headers would turn the name mmap into mmap64.
#undef _FILE_OFFSET_BITS

#include "engine/engine.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <stdarg.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>

static void *own_sbrk(intptr_t increment);
REPLACE(void *, sbrk, own_sbrk, (intptr_t increment), (increment));
REPLACE(void *, __sbrk, own_sbrk, (intptr_t increment), (increment));

static long raw_brk(long end)
{
	return os_syscall(SYS_brk, end);
}

static long glibc_sbrk(long increment)
{
	return (long)ORIGINAL(sbrk)(increment);
}

static long glibc_brk(long end)
{
	return glibc_sbrk(end - glibc_sbrk(0)) == -1 ? -1 : 0;
}

long shim_brk(uintptr_t end)
{
	return engine_move_break(raw_brk, (long)end);
}

static void *own_sbrk(intptr_t increment)
{
	return (void *)(increment ? engine_move_break(glibc_sbrk, increment) : glibc_sbrk(0));
}

INTERPOSE int brk(void *end)
{
	// An address below the heap changes nothing, and glibc calls that success.
	return end ? (int)engine_move_break(glibc_brk, (long)end) : 0;
}
REDIRECT(brk, brk);

static void *own_mmap(void *hint, size_t bytes, int protection, int flags, int fd, off_t offset)
{
	shim_before_mmap(bytes, protection, flags, fd);
	return (void *)set_errno(
		engine_mmap((uintptr_t)hint, bytes, protection, flags, fd, offset));
}
REPLACE(void *, mmap64, own_mmap,
	(void *hint, size_t bytes, int protection, int flags, int fd, off_t offset),
	(hint, bytes, protection, flags, fd, offset));
REPLACE(void *, mmap, own_mmap,
	(void *hint, size_t bytes, int protection, int flags, int fd, off_t offset),
	(hint, bytes, protection, flags, fd, offset));

static int own_munmap(void *start, size_t bytes)
{
	return (int)set_errno(engine_munmap((uintptr_t)start, bytes));
}
REPLACE(int, munmap, own_munmap, (void *start, size_t bytes), (start, bytes));

INTERPOSE void *mremap(void *start, size_t bytes, size_t new_bytes, int flags, ...)
{
	va_list rest;
	va_start(rest, flags);
	void *target = flags & MREMAP_FIXED ? va_arg(rest, void *) : NULL;
	va_end(rest);
	return (void *)set_errno(
		engine_mremap((uintptr_t)start, bytes, new_bytes, flags, (uintptr_t)target));
}

INTERPOSE void *shmat(int id, const void *target, int flags)
{
	return (void *)set_errno(engine_shmat(id, (uintptr_t)target, flags));
}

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

// glibc ignores POSIX_MADV_DONTNEED, which Linux would take for a discard, and passes on any other.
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
REDIRECT(process_madvise, process_madvise);

INTERPOSE int mlock(const void *start, size_t bytes)
{
	return (int)set_errno(engine_mlock((uintptr_t)start, bytes, 0));
}

INTERPOSE int mlock2(const void *start, size_t bytes, unsigned flags)
{
	return (int)set_errno(engine_mlock((uintptr_t)start, bytes, flags));
}

INTERPOSE int munlock(const void *start, size_t bytes)
{
	return (int)set_errno(engine_munlock((uintptr_t)start, bytes));
}

INTERPOSE int mlockall(int flags)
{
	return (int)set_errno(engine_mlockall(flags));
}

INTERPOSE int munlockall(void)
{
	return (int)set_errno(engine_munlockall());
}

INTERPOSE int mincore(void *start, size_t bytes, unsigned char *vector)
{
	return (int)set_errno(engine_mincore((uintptr_t)start, bytes, vector));
}
