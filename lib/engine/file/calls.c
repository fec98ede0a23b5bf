// The engine's operations, which run in the program's own threads. Each takes the engine lock,
// makes its system call or one with the same effect on an extent, and updates the records.
#include "engine/file/calls.h"

#include "engine/common/mlockall.h"
#include "engine/common/process.h"
#include "engine/file/madvise.h"
#include "engine/file/remap.h"
#include "engine/file/requests.h"
#include "engine/file/scanner.h"
#include "engine/file/stop/suspend.h"
#include "share/message.h"

#include <errno.h>
#include <sys/single_threaded.h>

static struct scanner scanner;
static struct file_memory *const memory = &scanner.memory;

// A child that shares the program's memory may outlive the program, and so the scanner. The records
// may then be half changed, and their frames may belong to other processes.
static void check_scanner(void)
{
	if (!scanner.is_omitted && !member_is_alive(&scanner.member))
		fatal_without_engine("mosaic: stopping a process that shares the memory of a "
				     "parent that has ended, and changes its mappings\n");
}

static void check_program(void)
{
	scanner_exit_if_program_gone(&scanner);
}

static void lock_engine(void)
{
	lock_acquire_for_program(&scanner.lock);
}

static void unlock_engine(void)
{
	lock_release_for_program(&scanner.lock);
	watchdog_await_throttle(&scanner.watchdog);
}

static long unlock_and_return(long result)
{
	unlock_engine();
	return result;
}

static int start_engine(struct share *share, enum engine_step *failed)
{
	return scanner_start(&scanner, share, check_scanner, check_program, failed);
}

static bool is_adopted(struct span span)
{
	struct range range = memory_first_range(memory, span);
	return range.attributes & RANGE_ADOPTED && range.span.first == span.first &&
	       range.span.end == span.end;
}

static void manage(struct span span, unsigned attributes, bool populated)
{
	lock_engine();
	// Memory that is known to be new replaces what a call by inline assembly has unmapped.
	if (!populated)
		memory_forget(memory, span);
	// The loader may have put a library where glibc has unmapped a thread's stack.
	memory->needs_listing |= populated && memory->extents.count;
	bool is_unmanaged = !memory_manages_any(memory, span);
	// A span that is already adopted may be a new stack where an old one of that size was.
	if (populated && (is_unmanaged || is_adopted(span)) && !advise_span(span, MADV_RANDOM))
		attributes |= RANGE_ADOPTED;
	if (is_unmanaged)
		memory_manage(memory, span, attributes);
	unlock_engine();
}

// An extent that is locked can stay an extent: what the program writes there is anonymous, and is
// never copied to the file. MADV_WILLNEED keeps mlock from reading its pages one at a time.
static void change_attributes(struct span span, unsigned set, unsigned clear)
{
	lock_engine();
	FOR_EACH_PART(part, &memory->extents, span) {
		if (set & RANGE_LOCKED && part.file != NO_FILE)
			advise_span(part.span, MADV_WILLNEED);
	}
	memory_change_attributes(memory, span, set, clear);
	memory->needs_listing |= set & RANGE_IMMOVABLE;
	unlock_engine();
}

static void unmanage(struct span span)
{
	lock_engine();
	int error = request_anonymous(&scanner, span);
	if (error)
		message_warn(WARN_RELEASE, "cannot move memory back out of the swap file", error,
			     "the program's own userfaultfd will be refused there");
	memory_change_attributes(memory, span, RANGE_IMMOVABLE, 0);
	unlock_engine();
}

// With no extent yet, the search can wait for the first pass.
static void note_library(void)
{
	lock_engine();
	reclaim_note_library(&scanner.reclaim);
	if (memory->extents.count)
		request_library_search(&scanner);
	unlock_engine();
}

static struct span first_managed(struct span span)
{
	lock_engine();
	struct range range = memory_first_range(memory, span);
	unlock_engine();
	return range.attributes & RANGE_IMMOVABLE ? (struct span){0} : range.span;
}

static void mark_away(struct span span, unsigned char *vector)
{
	lock_engine();
	for (struct span run = {span.first, span.first}; run.end < span.end;) {
		run = page_run(&memory->space, (struct span){run.end, span.end}, PAGE_SWAPPED);
		FOR_EACH_PAGE(vpn, run)
			vector[vpn - span.first] |= 1;
	}
	unlock_engine();
}

static void forget(struct span span)
{
	lock_engine();
	memory_forget(memory, span);
	unlock_engine();
}

static long map(uintptr_t hint, size_t bytes, int protection, int flags, int fd, off_t offset)
{
	bool managed = mapping_is_manageable(flags);
	lock_engine();
	// Without MAP_NORESERVE the kernel would refuse more than RAM and its own swap can hold.
	long start = os_syscall(SYS_mmap, hint, bytes, protection,
				flags | (managed ? MAP_NORESERVE : 0), fd, offset);
	if (os_failed(start)) {
		memory->needs_listing |= flags & MAP_FIXED;
		return unlock_and_return(start);
	}
	struct span span = span_of((uintptr_t)start, bytes);
	bool locked = flags & MAP_LOCKED || this_process.locks_future;
	memory_forget(memory, span);
	if (managed)
		memory_manage(memory, span,
			      access_attributes(protection) | (locked ? RANGE_LOCKED : 0));
	return unlock_and_return(start);
}

static long unmap(uintptr_t start, size_t bytes)
{
	lock_engine();
	long result = os_syscall(SYS_munmap, start, bytes);
	if (!result)
		memory_forget(memory, span_of(start, bytes));
	return unlock_and_return(result);
}

static long resize_or_move(uintptr_t start, size_t bytes, size_t new_bytes, int flags,
			   uintptr_t target)
{
	lock_engine();
	request_listing_if_adopted(&scanner, span_of(start, bytes));
	return unlock_and_return(remap(memory, start, bytes, new_bytes, flags, target));
}

static long protect(uintptr_t start, size_t bytes, int protection, int key)
{
	struct span span = span_of(start, bytes);
	lock_engine();
	if (key > 0 && request_anonymous(&scanner, span))
		return unlock_and_return(-ENOMEM);
	long result = raw_mprotect(start, bytes, protection, key);
	// The swap folder may be mounted noexec.
	if (result == -EACCES && protection & PROT_EXEC && !request_anonymous(&scanner, span))
		result = raw_mprotect(start, bytes, protection, key);
	if (result)
		memory->needs_listing = true;
	else
		memory_change_attributes(memory, span,
					 access_attributes(protection) |
						 (key > 0 ? RANGE_IMMOVABLE : 0),
					 RANGE_ACCESS | (key == 0 ? RANGE_IMMOVABLE : 0));
	return unlock_and_return(result);
}

static long advise(uintptr_t start, size_t bytes, int advice)
{
	struct span span = span_of(start, bytes);
	if (start % PAGE || span_empty(span) || span.end == VPN_LIMIT)
		return os_syscall(SYS_madvise, start, bytes, advice);
	lock_engine();
	if (madvise_discards(advice))
		request_listing_if_adopted(&scanner, span);
	if (memory_manages_any(memory, span))
		return unlock_and_return(madvise_managed(&scanner, span, advice));
	// Advice on one of the program's files may wait for the disk, so it is given without the
	// lock.
	unlock_engine();
	return advise_span(span, advice);
}

static void mark_all_locked(void)
{
	memory_change_attributes(memory, everywhere, RANGE_LOCKED, 0);
}

static bool is_own_mapping(uintptr_t start)
{
	return os_is_own(start) || start == (uintptr_t)scanner.share->header;
}

static long lock_all(int flags)
{
	lock_engine();
	return unlock_and_return(mlockall_sparing_engine(
		flags, &(struct mlockall_hooks){mark_all_locked, is_own_mapping}));
}

static void follow_credentials(const struct credential_change *change)
{
	lock_engine();
	request_credentials(&scanner, change);
	unlock_engine();
}

static void catch_up(void)
{
	lock_engine();
	request_catch_up(&scanner);
	unlock_engine();
}

static void before_exit(void)
{
	lock_engine();
	request_final_counts(&scanner);
	unlock_engine();
}

// The engine lock stays held across the fork. The parent releases it, and the child resets it.
static void fork_freeze(void)
{
	lock_engine();
	file_fork_begin(&scanner.fork, !this_process.sandboxed);
	if (request_fork_prepare(&scanner))
		scanner.fork.error = file_fork_inherit_extents(memory);
}

static void fork_parent(bool shares_descriptors)
{
	file_fork_end_in_parent(&scanner.fork, memory);
	if (!shares_descriptors)
		handover_close(&scanner.fork.handover);
	unlock_engine();
}

static void fork_child(void)
{
	file_fork_end_in_child(&scanner.fork, memory);
	if (this_process.sandboxed)
		scanner_omit_in_child(&scanner);
	else
		scanner_start_in_child(&scanner);
}

static void before_exec(void)
{
	watchdog_before_exec(&scanner.watchdog);
	lock_wake_scanner(&scanner.lock);
}

// glibc installs its own handler for the suspend signal when the first thread starts.
static void before_unlock(void)
{
	static bool threaded;
	if (!threaded && !__libc_single_threaded) {
		threaded = true;
		suspend_install();
	}
}

const struct engine_ops file_engine = {
	.start = start_engine,
	.map = map,
	.unmap = unmap,
	.remap = resize_or_move,
	.protect = protect,
	.advise = advise,
	.lock_all = lock_all,
	.manage = manage,
	.change_attributes = change_attributes,
	.forget = forget,
	.mark_away = mark_away,
	.first_managed = first_managed,
	.unmanage = unmanage,
	.note_library = note_library,
	.follow_credentials = follow_credentials,
	.catch_up = catch_up,
	.before_exit = before_exit,
	.fork_freeze = fork_freeze,
	.fork_parent = fork_parent,
	.fork_child = fork_child,
	.before_exec = before_exec,
	.before_unlock = before_unlock,
	.unblocked_signals = SUSPEND_SIGNAL_BIT,
};
