// Protection and advice.
#include "pager/pager.h"
#include "shim/calls.h"
#include "shim/interpose.h"

#include <sys/mman.h>

#ifndef MADV_GUARD_INSTALL
#define MADV_GUARD_INSTALL 102
#endif

unsigned protection_attributes(int protection)
{
	if (protection & PROT_EXEC)
		return RANGE_EXECUTABLE;
	if (protection & PROT_WRITE)
		return 0;
	return protection & PROT_READ ? RANGE_READ_ONLY : RANGE_NO_ACCESS;
}

static long raw_mprotect(uintptr_t start, size_t bytes, int protection, int key)
{
	return os_syscall(key == -1 ? SYS_mprotect : SYS_pkey_mprotect, start, bytes, protection,
			  key);
}

long call_mprotect(uintptr_t start, size_t bytes, int protection, int key)
{
	// The kernel moves no page between mappings with different keys, so those too stay in RAM.
	unsigned attributes = key > 0 ? RANGE_EXECUTABLE : protection_attributes(protection);
	if (!pager_running() || start % MOSAIC_PAGE_BYTES) {
		long result = raw_mprotect(start, bytes, protection, key);
		if (!result)
			early_describe(start, bytes, attributes, RANGE_PROTECTION);
		return result;
	}

	pager_lock();
	if (attributes != RANGE_READ_ONLY)
		pager_describe(start, bytes, attributes, RANGE_PROTECTION);
	long result = raw_mprotect(start, bytes, movable_protection(protection), key);
	// A failed call may have changed any part of the range. The handler checks that memory is
	// read-only before it treats it so.
	if (result || attributes == RANGE_READ_ONLY)
		pager_describe(start, bytes, RANGE_READ_ONLY, RANGE_PROTECTION);
	pager_unlock();
	return result;
}

// With a hole in the range, madvise does all the rest and then fails.
static bool took_effect(long result)
{
	return result == 0 || result == -ENOMEM;
}

// Tells the pager, or the record of early calls, of advice that lasts.
static void describe_advice(void (*describe)(uintptr_t, size_t, unsigned, unsigned),
			    uintptr_t start, size_t bytes, int advice)
{
	if (advice == MADV_GUARD_INSTALL)
		describe(start, bytes, RANGE_GUARDED, 0);
	else if (advice == MADV_DONTFORK)
		describe(start, bytes, RANGE_DONT_FORK, 0);
	else if (advice == MADV_DOFORK)
		describe(start, bytes, 0, RANGE_DONT_FORK);
	else if (advice == MADV_WIPEONFORK)
		describe(start, bytes, RANGE_WIPE_ON_FORK, 0);
	else if (advice == MADV_KEEPONFORK)
		describe(start, bytes, 0, RANGE_WIPE_ON_FORK);
}

static long advise_locked(uintptr_t start, size_t bytes, int advice)
{
	if (advice == MADV_GUARD_INSTALL)
		describe_advice(pager_describe, start, bytes, advice);
	long result = os_syscall(SYS_madvise, start, bytes, advice);
	if (!took_effect(result))
		return result;

	switch (advice) {
	case MADV_FREE:
		// The pager has forgotten these pages, so they must not stay in RAM.
		os_syscall(SYS_madvise, start, bytes, MADV_DONTNEED);
		break;
	case MADV_GUARD_INSTALL:
		// It discards pages without an event, and a read in flight may have replaced a
		// guard.
		os_syscall(SYS_madvise, start, bytes, MADV_DONTNEED);
		os_syscall(SYS_madvise, start, bytes, advice);
		break;
	default:
		describe_advice(pager_describe, start, bytes, advice);
	}
	return result;
}

static bool concerns_pager(int advice)
{
	switch (advice) {
	// While any thread is in one of these three, no fault can be served. Under the lock, they
	// leave the handler gaps.
	case MADV_DONTNEED:
	case MADV_DONTNEED_LOCKED:
	case MADV_FREE:
	case MADV_GUARD_INSTALL:
	case MADV_DONTFORK:
	case MADV_DOFORK:
	case MADV_WIPEONFORK:
	case MADV_KEEPONFORK:
		return true;
	default:
		return false;
	}
}

long call_madvise(uintptr_t start, size_t bytes, int advice)
{
	if (!pager_running() || !concerns_pager(advice)) {
		long result = os_syscall(SYS_madvise, start, bytes, advice);
		if (took_effect(result))
			describe_advice(early_describe, start, bytes, advice);
		return result;
	}
	pager_lock();
	long result = advise_locked(start, bytes, advice);
	pager_unlock();
	return result;
}

long call_process_madvise(int pidfd, const struct iovec *ranges, size_t count, int advice,
			  unsigned flags)
{
	// The kernel checks the list before the descriptor, and takes such advice only for the
	// caller's own memory.
	if (!concerns_pager(advice) ||
	    os_syscall(SYS_process_madvise, -1, ranges, count, advice, flags) != -EBADF ||
	    os_syscall(SYS_process_madvise, pidfd, ranges, 0, advice, flags))
		return os_syscall(SYS_process_madvise, pidfd, ranges, count, advice, flags);
	long done = 0;
	for (size_t i = 0; i < count; i++) {
		struct iovec range = ranges[i];
		long result = call_madvise((uintptr_t)range.iov_base, range.iov_len, advice);
		if (result)
			return done ? done : result;
		done += (long)range.iov_len;
	}
	return done;
}

INTERPOSE int mprotect(void *start, size_t bytes, int protection)
{
	return (int)set_errno(call_mprotect((uintptr_t)start, bytes, protection, -1));
}

INTERPOSE int pkey_mprotect(void *start, size_t bytes, int protection, int key)
{
	return (int)set_errno(call_mprotect((uintptr_t)start, bytes, protection, key));
}

INTERPOSE int madvise(void *start, size_t bytes, int advice)
{
	return (int)set_errno(call_madvise((uintptr_t)start, bytes, advice));
}

// glibc ignores the one advice that would discard, and passes on any other.
INTERPOSE int posix_madvise(void *start, size_t bytes, int advice)
{
	return advice == POSIX_MADV_DONTNEED ? 0
					     : (int)-call_madvise((uintptr_t)start, bytes, advice);
}

INTERPOSE ssize_t process_madvise(int pidfd, const struct iovec *ranges, size_t count, int advice,
				  unsigned flags)
{
	return set_errno(call_process_madvise(pidfd, ranges, count, advice, flags));
}
