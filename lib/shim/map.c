// Making, moving and removing mappings.
#include "os/maps.h"
#include "os/memory.h"
#include "pager/pager.h"
#include "pager/span.h"
#include "shim/calls.h"
#include "shim/interpose.h"

#include <stdarg.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>

void *__sbrk(intptr_t increment); // NOLINT(bugprone-reserved-identifier): glibc's own sbrk

static bool is_manageable(int flags)
{
	return (flags & MAP_TYPE) == MAP_PRIVATE && flags & MAP_ANONYMOUS &&
	       !(flags & (MAP_HUGETLB | MAP_GROWSDOWN));
}

static long mmap_early(uintptr_t hint, size_t bytes, int protection, int flags, int fd,
		       off_t offset)
{
	long start = os_syscall(SYS_mmap, hint, bytes, protection, flags, fd, offset);
	if (os_failed(start))
		return start;
	if (is_manageable(flags) && !(protection & PROT_EXEC) && !(flags & MAP_LOCKED)) {
		early_add((uintptr_t)start, bytes);
		early_describe((uintptr_t)start, bytes, protection_attributes(protection), 0);
	} else {
		early_remove((uintptr_t)start, bytes);
	}
	return start;
}

// Populating more than fits would only fill the pool with zeros and empty it again.
static void populate(long start, size_t bytes, int protection)
{
	if (bytes <= shim_share()->header->settings.budget_bytes / 2)
		os_syscall(SYS_madvise, start, bytes,
			   protection & PROT_WRITE ? MADV_POPULATE_WRITE : MADV_POPULATE_READ);
}

long call_mmap(uintptr_t hint, size_t bytes, int protection, int flags, int fd, off_t offset)
{
	if (!pager_running())
		return mmap_early(hint, bytes, protection, flags, fd, offset);
	bool managed = is_manageable(flags);
	if (!managed && !(flags & MAP_FIXED))
		return os_syscall(SYS_mmap, hint, bytes, protection, flags, fd, offset);

	// The kernel would refuse more than RAM and its own swap can hold.
	int real_flags = managed ? (flags & ~MAP_POPULATE) | MAP_NORESERVE : flags;
	if (managed)
		protection = movable_protection(protection);
	pager_lock();
	long start = os_syscall(SYS_mmap, hint, bytes, protection, real_flags, fd, offset);
	managed &= !os_failed(start);
	if (managed) {
		bool locked = flags & MAP_LOCKED || locks_future_mappings();
		pager_manage((uintptr_t)start, bytes,
			     protection_attributes(protection) | (locked ? RANGE_LOCKED : 0),
			     locked && protection != PROT_NONE);
	}
	pager_unlock();
	if (managed && (flags & (MAP_POPULATE | MAP_NONBLOCK)) == MAP_POPULATE)
		populate(start, bytes, protection);
	return start;
}

long call_munmap(uintptr_t start, size_t bytes)
{
	if (!pager_running()) {
		early_remove(start, bytes);
		return os_syscall(SYS_munmap, start, bytes);
	}
	pager_lock();
	long result = os_syscall(SYS_munmap, start, bytes);
	pager_unlock();
	return result;
}

long call_mremap(uintptr_t start, size_t bytes, size_t new_bytes, int flags, uintptr_t target)
{
	if (!pager_running()) {
		early_remove(start, bytes);
		if (flags & MREMAP_FIXED)
			early_remove(target, new_bytes);
		return os_syscall(SYS_mremap, start, bytes, new_bytes, flags, target);
	}
	pager_lock();
	// The kernel would populate a locked mapping that it moves while no fault can be served.
	bool defer = new_bytes > bytes && flags & MREMAP_MAYMOVE && memory_is_locked(start) &&
		     memory_is_locked((start + bytes - 1) & -PAGE) &&
		     !maps_find_in_detail(start).locks_on_fault &&
		     !os_syscall(SYS_mlock2, start, bytes, MLOCK_ONFAULT);
	long result = os_syscall(SYS_mremap, start, bytes, new_bytes, flags, target);
	// Also after a move, so that the handler has caught up before the next call.
	if (!os_failed(result) && (result != (long)start || new_bytes > bytes))
		pager_grown((uintptr_t)result + smaller(bytes, new_bytes));
	if (defer && os_failed(result))
		os_syscall(SYS_mlock, start, bytes);
	else if (defer)
		os_syscall(SYS_mlock, result, new_bytes);
	pager_unlock();
	return result;
}

// The kernel reports nothing of what SHM_REMAP replaces, but it does for mremap.
long call_shmat(int id, uintptr_t target, int flags)
{
	struct shmid_ds segment;
	if (!(flags & SHM_REMAP) || target < PAGE || os_syscall(SYS_shmctl, id, IPC_STAT, &segment))
		return os_syscall(SYS_shmat, id, target, flags);
	long start = os_syscall(SYS_shmat, id, 0, flags & ~SHM_REMAP);
	if (os_failed(start))
		return start;
	long result = call_mremap((uintptr_t)start, segment.shm_segsz, segment.shm_segsz,
				  MREMAP_MAYMOVE | MREMAP_FIXED,
				  flags & SHM_RND ? target & -PAGE : target);
	if (!os_failed(result))
		return result;
	os_syscall(SYS_shmdt, start);
	return os_syscall(SYS_shmat, id, target, flags);
}

// Runs a change of the program break, and manages the whole pages that it adds.
static long move_break(long (*change)(long), long argument)
{
	bool running = pager_running();
	if (running)
		pager_lock();
	uintptr_t before = ((uintptr_t)os_syscall(SYS_brk, 0) + PAGE - 1) & -PAGE;
	long result = change(argument);
	uintptr_t after = ((uintptr_t)os_syscall(SYS_brk, 0) + PAGE - 1) & -PAGE;

	if (running) {
		bool locked = locks_future_mappings();
		if (after > before)
			pager_manage(before, after - before, locked ? RANGE_LOCKED : 0, locked);
		pager_unlock();
	} else if (after > before) {
		early_add(before, after - before);
	} else {
		early_remove(after, before - after);
	}
	return result;
}

static long raw_brk(long end)
{
	return os_syscall(SYS_brk, end);
}

static long library_sbrk(long increment)
{
	return (long)__sbrk(increment);
}

static long library_brk(long end)
{
	return library_sbrk(end - library_sbrk(0)) == -1 ? -1 : 0;
}

long call_brk(uintptr_t end)
{
	return move_break(raw_brk, (long)end);
}

INTERPOSE void *sbrk(intptr_t increment)
{
	return increment ? (void *)move_break(library_sbrk, increment) : __sbrk(0);
}

INTERPOSE int brk(void *end)
{
	// An address below the heap changes nothing, and glibc calls that success.
	return end ? (int)move_break(library_brk, (long)end) : 0;
}

INTERPOSE void *mmap64(void *hint, size_t bytes, int protection, int flags, int fd, off_t offset)
{
	return (void *)set_errno(call_mmap((uintptr_t)hint, bytes, protection, flags, fd, offset));
}

// With 64-bit file offsets, the headers turn the name mmap into mmap64.
INTERPOSE __typeof__(mmap64) plain_mmap __asm__("mmap")
	__attribute__((alias("mmap64"), leaf, nothrow));

INTERPOSE int munmap(void *start, size_t bytes)
{
	return (int)set_errno(call_munmap((uintptr_t)start, bytes));
}

INTERPOSE void *mremap(void *start, size_t bytes, size_t new_bytes, int flags, ...)
{
	va_list rest;
	va_start(rest, flags);
	void *target = flags & MREMAP_FIXED ? va_arg(rest, void *) : NULL;
	va_end(rest);
	return (void *)set_errno(
		call_mremap((uintptr_t)start, bytes, new_bytes, flags, (uintptr_t)target));
}

INTERPOSE void *shmat(int id, const void *target, int flags)
{
	return (void *)set_errno(call_shmat(id, (uintptr_t)target, flags));
}
