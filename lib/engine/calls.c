// The memory calls of engine.h: the part of each that is the same for every engine.
#include "engine/common/process.h"
#include "engine/current.h"
#include "engine/dormant.h"
#include "engine/engine.h"
#include "os/memory.h"
#include "os/sys.h"

#include <errno.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/shm.h>

enum {
	// An mprotect of less than this, as for a guard page, leaves too little outside the budget
	// to be worth starting an engine.
	PROTECT_THRESHOLD_BYTES = 256 << 10,
};

static long leave_with(long result)
{
	engine_leave();
	return result;
}

// Starts the engine if the process is large, or will be with `bytes` more.
static void start_if_large(size_t bytes)
{
	if (!this_process.running &&
	    (bytes >= ENGINE_START_BYTES || dormant_bytes() + bytes >= ENGINE_START_BYTES))
		engine_start_on_demand();
}

// Applies MADV_POPULATE_READ or MADV_POPULATE_WRITE in steps, between which the engine can stop the
// thread.
static long populate(uintptr_t start, size_t bytes, int advice)
{
	long result = 0;
	for (size_t step_bytes;
	     !result && bytes > (step_bytes = engine_max_transfer_bytes()) && start + bytes > start;
	     start += step_bytes, bytes -= step_bytes)
		result = os_syscall(SYS_madvise, start, step_bytes, advice);
	return result ?: os_syscall(SYS_madvise, start, bytes, advice);
}

// Takes the result of a call that maps unmanaged memory, and returns it. The mapping may have
// landed where the engine still has on record a stack that glibc has unmapped.
static long note_unmanaged(long start, size_t bytes)
{
	if (!os_failed(start) && this_process.running) {
		engine_enter()->forget(span_of((uintptr_t)start, bytes));
		engine_leave();
	}
	return start;
}

// Keeps memory in RAM from now on if `protection` has a flag that paging would not keep, such as
// the one for memory tags.
static void exempt_if_unpageable(uintptr_t start, size_t bytes, int protection)
{
	if (!(protection & ARCH_UNPAGED_PROTECTIONS))
		return;
	engine_start_on_demand();
	engine_unmanage(start, bytes);
}

long engine_mmap(uintptr_t hint, size_t bytes, int protection, int flags, int fd, off_t offset)
{
	bool managed = mapping_is_manageable(flags);
	if (!managed && !(flags & MAP_FIXED))
		return note_unmanaged(
			os_syscall(SYS_mmap, hint, bytes, protection, flags, fd, offset), bytes);

	if (managed)
		start_if_large(protection & PROT_WRITE ? bytes : 0);
	const struct engine_ops *ops = engine_enter();
	bool populates = managed && this_process.running && flags & MAP_POPULATE;
	long start = leave_with(ops->map(hint, bytes, protection,
					 populates ? flags & ~MAP_POPULATE : flags, fd, offset));
	if (managed && !os_failed(start))
		exempt_if_unpageable((uintptr_t)start, bytes, protection);
	// Populating more than fits would only fill the pool with zeros and empty it again.
	if (populates && !os_failed(start) && !(flags & MAP_NONBLOCK) &&
	    bytes <= engine_budget_bytes() / 2)
		populate((uintptr_t)start, bytes,
			 protection & PROT_WRITE ? MADV_POPULATE_WRITE : MADV_POPULATE_READ);
	return start;
}

long engine_munmap(uintptr_t start, size_t bytes)
{
	start = arch_untag(start);
	return leave_with(engine_enter()->unmap(start, bytes));
}

long engine_mremap(uintptr_t start, size_t bytes, size_t new_bytes, int flags, uintptr_t target)
{
	start = arch_untag(start);
	if (new_bytes > bytes)
		start_if_large(new_bytes - bytes);
	return leave_with(engine_enter()->remap(start, bytes, new_bytes, flags, target));
}

long engine_mprotect(uintptr_t start, size_t bytes, int protection, int key)
{
	start = arch_untag(start);
	if (start % PAGE)
		return raw_mprotect(start, bytes, protection, key);
	exempt_if_unpageable(start, bytes, protection);
	if (protection & PROT_WRITE)
		start_if_large(bytes);
	// An engine that starts later can take no page out of memory that is PROT_NONE by then. Nor
	// can the dormant record follow a call that meets a hole, and changes only what lies
	// before.
	if (!this_process.running && dormant_bytes() && bytes >= PROTECT_THRESHOLD_BYTES &&
	    (!protection || !memory_is_mapped(start, bytes)))
		engine_start_on_demand();
	return leave_with(engine_enter()->protect(start, bytes, protection, key));
}

long engine_madvise(uintptr_t start, size_t bytes, int advice)
{
	start = arch_untag(start);
	if (advice == MADV_POPULATE_READ || advice == MADV_POPULATE_WRITE)
		return populate(start, bytes, advice);
	if (!advice_concerns_engine(advice))
		return os_syscall(SYS_madvise, start, bytes, advice);
	return leave_with(engine_enter()->advise(start, bytes, advice));
}

long engine_process_madvise(int pidfd, const struct iovec *ranges, size_t count, int advice,
			    unsigned flags)
{
	// Two calls that change nothing have the kernel check the arguments. The first fails with
	// EBADF only if `ranges` is valid. The second succeeds only if `pidfd` is this process,
	// since the kernel takes such advice for no other.
	if (!advice_concerns_engine(advice) ||
	    os_syscall(SYS_process_madvise, -1, ranges, count, advice, flags) != -EBADF ||
	    os_syscall(SYS_process_madvise, pidfd, ranges, 0, advice, flags))
		return os_syscall(SYS_process_madvise, pidfd, ranges, count, advice, flags);
	long done = 0;
	for (size_t i = 0; i < count; i++) {
		struct iovec range = ranges[i];
		long result = engine_madvise((uintptr_t)range.iov_base, range.iov_len, advice);
		if (result)
			return done ? done : result;
		done += (long)range.iov_len;
	}
	return done;
}

// No engine would hear of what SHM_REMAP replaces, so mremap does the replacing.
long engine_shmat(int id, uintptr_t target, int flags)
{
	struct shmid_ds segment;
	if (os_syscall(SYS_shmctl, id, IPC_STAT, &segment))
		return os_syscall(SYS_shmat, id, target, flags);
	if (!(flags & SHM_REMAP) || target < PAGE)
		return note_unmanaged(os_syscall(SYS_shmat, id, target, flags), segment.shm_segsz);
	long start = os_syscall(SYS_shmat, id, 0, flags & ~SHM_REMAP);
	if (os_failed(start))
		return start;
	long result = engine_mremap((uintptr_t)start, segment.shm_segsz, segment.shm_segsz,
				    MREMAP_MAYMOVE | MREMAP_FIXED,
				    flags & SHM_RND ? target & -PAGE : target);
	if (!os_failed(result))
		return result;
	os_syscall(SYS_shmdt, start);
	return os_syscall(SYS_shmat, id, target, flags);
}

static void mark_locked(uintptr_t start, size_t bytes, bool locked)
{
	engine_enter()->change_attributes(span_of(start, bytes), locked ? RANGE_LOCKED : 0,
					  RANGE_LOCKED);
	engine_leave();
}

long engine_mlock(uintptr_t start, size_t bytes, unsigned flags)
{
	start = arch_untag(start);
	// The mark comes first, so that pages do not take frames as the kernel brings them in.
	mark_locked(start, bytes, true);
	long result = os_syscall(flags ? SYS_mlock2 : SYS_mlock, start, bytes, flags);
	if (result)
		mark_locked(start, bytes, false);
	return result;
}

long engine_munlock(uintptr_t start, size_t bytes)
{
	start = arch_untag(start);
	long result = os_syscall(SYS_munlock, start, bytes);
	if (!result)
		mark_locked(start, bytes, false);
	return result;
}

long engine_mlockall(int flags)
{
	long result = engine_enter()->lock_all(flags);
	if (!result)
		this_process.locks_future = flags & MCL_FUTURE;
	return leave_with(result);
}

long engine_munlockall(void)
{
	long result = os_syscall(SYS_munlockall);
	if (!result) {
		this_process.locks_future = false;
		mark_locked(0, SIZE_MAX, false);
	}
	return result;
}

static mosaic_vpn end_of_break(void)
{
	return vpn_of((uintptr_t)os_syscall(SYS_brk, 0) + PAGE - 1);
}

long engine_move_break(long (*change)(long), long argument)
{
	const struct engine_ops *ops = engine_enter();
	mosaic_vpn before = end_of_break();
	long result = change(argument);
	mosaic_vpn after = end_of_break();
	bool locked = this_process.locks_future;
	// The dormant record may have attributes here from an mlockall, which covers all addresses.
	if (after > before && !this_process.running)
		ops->forget((struct span){before, after});
	if (after > before)
		ops->manage((struct span){before, after}, locked ? RANGE_LOCKED : 0, locked);
	else if (after < before)
		ops->forget((struct span){after, before});
	engine_leave();
	if (after > before)
		start_if_large(0);
	return result;
}

void engine_manage(uintptr_t start, size_t bytes)
{
	start = arch_untag(start);
	engine_enter()->manage(span_of(start, bytes), 0, true);
	engine_leave();
	start_if_large(0);
}

void engine_manage_stack(uintptr_t start, uintptr_t end, size_t pinned_bytes)
{
	engine_start_on_demand();
	const struct engine_ops *ops = engine_enter();
	if (this_process.running)
		ops->manage(span_of(start, end - start), 0, true);
	if (this_process.running && ops->pin && pinned_bytes)
		ops->pin(span_of(end - pinned_bytes, pinned_bytes));
	engine_leave();
}

size_t engine_managed_bytes(uintptr_t start, size_t bytes)
{
	start = arch_untag(start);
	const struct engine_ops *ops = engine_enter();
	struct span paged =
		ops->first_managed ? ops->first_managed(span_of(start, bytes)) : (struct span){0};
	engine_leave();
	return span_has(paged, vpn_of(start)) ? smaller(bytes, address_of(paged.end) - start) : 0;
}

void engine_unmanage(uintptr_t start, size_t bytes)
{
	start = arch_untag(start);
	const struct engine_ops *ops = engine_enter();
	if (ops->unmanage)
		ops->unmanage(span_of(start, bytes));
	engine_leave();
}

void engine_expect_raw_mmap(void)
{
	this_process.uses_raw_mmap = true;
	engine_start_on_demand();
}

long engine_mincore(uintptr_t start, size_t bytes, unsigned char *vector)
{
	start = arch_untag(start);
	long result = os_syscall(SYS_mincore, start, bytes, vector);
	if (result || !this_process.running)
		return result;
	const struct engine_ops *ops = engine_enter();
	if (ops->mark_away)
		ops->mark_away(span_of(start, bytes), vector);
	return leave_with(0);
}

long engine_uffdio_register(int uffd, struct uffdio_register *request)
{
	long result = os_syscall(SYS_ioctl, uffd, UFFDIO_REGISTER, request);
	if (result == -EFAULT || result == -EBADF || result == -ENOTTY)
		return result;
	// Even if the call has worked, the engine must learn not to adopt this memory later.
	engine_start_on_demand();
	const struct engine_ops *ops = engine_enter();
	if (ops->unmanage)
		ops->unmanage(span_of(request->range.start, request->range.len));
	return leave_with(result ? os_syscall(SYS_ioctl, uffd, UFFDIO_REGISTER, request) : 0);
}

void engine_pin(uintptr_t start, size_t bytes)
{
	start = arch_untag(start);
	const struct engine_ops *ops = engine_enter();
	if (ops->pin)
		ops->pin(span_of(start, bytes));
	engine_leave();
}
