// Locked memory, which stays in RAM and outside the pool.
#include "os/maps.h"
#include "pager/pager.h"
#include "shim/calls.h"
#include "shim/interpose.h"

#include <sys/mman.h>

static atomic_bool locks_future;

bool locks_future_mappings(void)
{
	return locks_future;
}

void forget_locks(void)
{
	locks_future = false;
}

static void mark(uintptr_t start, size_t bytes, bool locked)
{
	if (!pager_running()) {
		early_describe(start, bytes, locked ? RANGE_LOCKED : 0, RANGE_LOCKED);
		return;
	}
	pager_lock();
	pager_describe(start, bytes, locked ? RANGE_LOCKED : 0, RANGE_LOCKED);
	pager_unlock();
}

long call_mlock(uintptr_t start, size_t bytes, unsigned flags)
{
	// First, so that pages do not take frames as the kernel brings them in.
	mark(start, bytes, true);
	long result = os_syscall(flags ? SYS_mlock2 : SYS_mlock, start, bytes, flags);
	if (result)
		mark(start, bytes, false);
	return result;
}

long call_munlock(uintptr_t start, size_t bytes)
{
	long result = os_syscall(SYS_munlock, start, bytes);
	if (!result)
		mark(start, bytes, false);
	return result;
}

static bool populate(const struct mapping *mapping, void *share)
{
	if (mapping->protection && !pager_owns(mapping->start) &&
	    mapping->start != (uintptr_t)share)
		os_syscall(SYS_mlock, mapping->start, mapping->end - mapping->start);
	return true;
}

static long mlockall_early(int flags)
{
	long result = os_syscall(SYS_mlockall, flags);
	if (!result)
		locks_future = flags & MCL_FUTURE;
	if (!result && flags & MCL_CURRENT)
		mark(0, SIZE_MAX, true);
	return result;
}

long call_mlockall(int flags)
{
	if (!pager_running())
		return mlockall_early(flags);

	// The kernel must not populate the pager's own areas, so it populates nothing at first.
	pager_lock();
	long result = os_syscall(SYS_mlockall, flags & MCL_CURRENT ? flags | MCL_ONFAULT : flags);
	if (!result)
		locks_future = flags & MCL_FUTURE;
	if (!result && flags & MCL_CURRENT) {
		pager_describe(0, SIZE_MAX, RANGE_LOCKED, 0);
		pager_unlock_own_memory();
		if (flags & MCL_FUTURE)
			os_syscall(SYS_mlockall, flags & ~MCL_CURRENT);
		if (!(flags & MCL_ONFAULT))
			maps_each(populate, shim_share()->header);
	}
	pager_unlock();
	return result;
}

long call_munlockall(void)
{
	long result = os_syscall(SYS_munlockall);
	if (!result) {
		forget_locks();
		mark(0, SIZE_MAX, false);
	}
	return result;
}

INTERPOSE int mlock(const void *start, size_t bytes)
{
	return (int)set_errno(call_mlock((uintptr_t)start, bytes, 0));
}

INTERPOSE int mlock2(const void *start, size_t bytes, unsigned flags)
{
	return (int)set_errno(call_mlock((uintptr_t)start, bytes, flags));
}

INTERPOSE int munlock(const void *start, size_t bytes)
{
	return (int)set_errno(call_munlock((uintptr_t)start, bytes));
}

INTERPOSE int mlockall(int flags)
{
	return (int)set_errno(call_mlockall(flags));
}

INTERPOSE int munlockall(void)
{
	return (int)set_errno(call_munlockall());
}
