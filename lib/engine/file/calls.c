// The engine as the program's own threads see it. Each call is made as it is on anonymous memory,
// and on an extent so that it has the same effect.
#include "engine/file/calls.h"

#include "engine/common/mlockall.h"
#include "engine/common/process.h"
#include "engine/file/discard.h"
#include "engine/file/migrate.h"
#include "engine/file/pins.h"
#include "engine/file/remap.h"
#include "engine/file/scanner.h"
#include "engine/file/stop/suspend.h"
#include "share/message.h"

#include <errno.h>
#include <sys/single_threaded.h>

static struct scanner scanner;
static struct file_memory *const memory = &scanner.memory;
static struct vmas *const vmas = &scanner.reclaim.pageout.vmas;

// A child that shares the program's memory may outlive it, and so the scanner. The records may then
// be half changed, and their frames are other processes'.
static void need_scanner(void)
{
	if (!scanner.is_omitted && !member_is_alive(&scanner.member))
		fatal_without_engine("mosaic: stopping a process that shares the memory of a "
				     "parent that has ended, and changes its mappings\n");
}

static void need_program(void)
{
	scanner_exit_if_program_gone(&scanner);
}

static void enter(void)
{
	lock_acquire_for_program(&scanner.lock);
}

static long leave_with(long result)
{
	lock_release_for_program(&scanner.lock);
	watchdog_await_throttle(&scanner.watchdog);
	return result;
}

static int post(lock_request *request, void *argument)
{
	return scanner.is_omitted ? -ESRCH : lock_run_request(&scanner.lock, request, argument);
}

static int start_engine(struct share *share, enum engine_step *failed)
{
	return scanner_start(&scanner, share, need_scanner, need_program, failed);
}

static bool is_adopted(struct span span)
{
	struct range range = ranges_first_in(&memory->space.ranges, span);
	return range.attributes & RANGE_ADOPTED && range.span.first == span.first &&
	       range.span.end == span.end;
}

static void manage(struct span span, unsigned attributes, bool populated)
{
	enter();
	// Memory that is known to be new replaces what a call by inline assembly has unmapped.
	if (!populated)
		memory_forget(memory, span);
	// The loader may have put a library where glibc has unmapped a thread's stack.
	memory->needs_listing |= populated && memory->extents.count;
	bool is_free = span_empty(ranges_first_in(&memory->space.ranges, span).span);
	// It may be a new stack in the place of one just like it.
	if (populated && (is_free || is_adopted(span)) && !advise_span(span, MADV_RANDOM))
		attributes |= RANGE_ADOPTED;
	if (is_free)
		memory_manage(memory, span, attributes);
	leave_with(0);
}

static int vmas_request(void *unused)
{
	(void)unused;
	return vmas_read(vmas, memory, false);
}

// Before a call replaces an extent: one in adopted memory may be long gone, and a file lie there.
static void make_sure_of(struct span span)
{
	FOR_EACH_RANGE(range, memory, span) {
		if (range.attributes & RANGE_ADOPTED &&
		    extents_any_in(&memory->extents, range.span)) {
			post(vmas_request, NULL);
			return;
		}
	}
}

// Returns -EBUSY if a device may be using a page of the span's extents, which a copy would not
// reach.
static int refuse_pins(struct span span)
{
	int listed_pid = scanner.watchdog.threads.listed_pid, error = vmas_read(vmas, memory, true);
	if (error || !pins_are_possible(memory, vmas, listed_pid))
		return error;
	struct ranges extents = {0}, pinned = {0};
	FOR_EACH_PART(part, &memory->extents, span) {
		if (part.file != NO_FILE)
			error = error ?: ranges_set(&extents, part.span, 0);
	}
	canary_check(&memory->canary, memory->extents.count);
	error = error ?: pins_find(&pinned, memory, vmas, &extents, listed_pid);
	canary_reset(&memory->canary);
	error = error ?: pinned.count ? -EBUSY : 0;
	ranges_finish(&extents);
	ranges_finish(&pinned);
	return error;
}

static int make_anonymous_request(void *span)
{
	int error = reclaim_stop_threads(&scanner.reclaim);
	if (error)
		return error;
	error = refuse_pins(*(const struct span *)span)
			?: migrate_to_anonymous(memory, vmas, *(const struct span *)span);
	watchdog_resume(&scanner.watchdog);
	return error;
}

static int make_anonymous(struct span span)
{
	return extents_any_in(&memory->extents, span) ? post(make_anonymous_request, &span) : 0;
}

// What the program writes to locked memory is anonymous, and is never copied to the file. The
// kernel would read the pages that it locks one at a time.
static void describe(struct span span, unsigned set, unsigned clear)
{
	enter();
	FOR_EACH_PART(part, &memory->extents, span) {
		if (set & RANGE_LOCKED && part.file != NO_FILE)
			advise_span(part.span, MADV_WILLNEED);
	}
	memory_change_attributes(memory, span, set, clear);
	memory->needs_listing |= set & RANGE_IMMOVABLE;
	leave_with(0);
}

static void release(struct span span)
{
	enter();
	int error = make_anonymous(span);
	if (error)
		message_warn(WARN_RELEASE, "cannot move memory back out of the swap file", error,
			     "the program's own userfaultfd will be refused there");
	memory_change_attributes(memory, span, RANGE_IMMOVABLE, 0);
	leave_with(0);
}

// Each try waits a second for a thread that does not stop. The tries are limited because that
// thread may itself be waiting for this dlopen to return.
static int library_request(void *unused)
{
	enum { TRIES = 10 };
	(void)unused;
	struct span all = everywhere;
	if (!reclaim_search_inline_calls(&scanner.reclaim))
		return 0;
	int error = -ETIME;
	for (int i = 0; i < TRIES && error == -ETIME; i++)
		error = make_anonymous_request(&all);
	must(error, error == -EBUSY
			    ? "cannot move memory that is pinned for I/O out of the swap file"
			    : "cannot move its memory back out of the swap file");
	return 0;
}

// With no extent yet, the search can wait for the first pass.
static void note_library(void)
{
	enter();
	scanner.reclaim.libraries.is_current = false;
	if (memory->extents.count)
		post(library_request, NULL);
	leave_with(0);
}

static struct span first_paged(struct span span)
{
	enter();
	struct range range = ranges_first_in(&memory->space.ranges, span);
	leave_with(0);
	return range.attributes & RANGE_IMMOVABLE ? (struct span){0} : range.span;
}

static void mark_away(struct span span, unsigned char *vector)
{
	enter();
	for (struct span run = {span.first, span.first}; run.end < span.end;) {
		run = page_run(&memory->space, (struct span){run.end, span.end}, PAGE_SWAPPED);
		FOR_EACH_PAGE(vpn, run)
			vector[vpn - span.first] |= 1;
	}
	leave_with(0);
}

static void forget(struct span span)
{
	enter();
	memory_forget(memory, span);
	leave_with(0);
}

static long map(uintptr_t hint, size_t bytes, int protection, int flags, int fd, off_t offset)
{
	bool managed = mapping_is_manageable(flags);
	enter();
	// The kernel would refuse more than RAM and its own swap can hold.
	long start = os_syscall(SYS_mmap, hint, bytes, protection,
				flags | (managed ? MAP_NORESERVE : 0), fd, offset);
	if (os_failed(start)) {
		memory->needs_listing |= flags & MAP_FIXED;
		return leave_with(start);
	}
	struct span span = span_of((uintptr_t)start, bytes);
	bool locked = flags & MAP_LOCKED || this_process.locks_future;
	memory_forget(memory, span);
	if (managed)
		memory_manage(memory, span,
			      access_attributes(protection) | (locked ? RANGE_LOCKED : 0));
	return leave_with(start);
}

static long unmap(uintptr_t start, size_t bytes)
{
	enter();
	long result = os_syscall(SYS_munmap, start, bytes);
	if (!result)
		memory_forget(memory, span_of(start, bytes));
	return leave_with(result);
}

static long resize_or_move(uintptr_t start, size_t bytes, size_t new_bytes, int flags,
			   uintptr_t target)
{
	enter();
	make_sure_of(span_of(start, bytes));
	return leave_with(remap(memory, start, bytes, new_bytes, flags, target));
}

static long protect(uintptr_t start, size_t bytes, int protection, int key)
{
	struct span span = span_of(start, bytes);
	enter();
	if (key > 0 && make_anonymous(span))
		return leave_with(-ENOMEM);
	long result = raw_mprotect(start, bytes, protection, key);
	// The swap folder may be mounted noexec.
	if (result == -EACCES && protection & PROT_EXEC && !make_anonymous(span))
		result = raw_mprotect(start, bytes, protection, key);
	if (result)
		memory->needs_listing = true;
	else
		memory_change_attributes(memory, span,
					 access_attributes(protection) |
						 (key > 0 ? RANGE_IMMOVABLE : 0),
					 RANGE_ACCESS | (key == 0 ? RANGE_IMMOVABLE : 0));
	return leave_with(result);
}

// The kernel may keep freed pages for as long as it likes, and they have no frame any more.
static long discard_anonymous(struct span span, int advice)
{
	long result = advise_span(span, advice);
	if (!advice_took_effect(result))
		return result;
	FOR_EACH_RANGE(range, memory, span) {
		if (advice == MADV_FREE)
			advise_span(range.span, MADV_DONTNEED);
		memory_record_empty(memory, range.span);
	}
	return result;
}

// How far a span is not locked. Inline assembly may have locked any part, so the kernel is asked.
static struct span unlocked_start(struct span span)
{
	mosaic_vpn end = span.first;
	for (uint64_t pages = span_pages(span); pages && end < span.end; pages /= 2) {
		while (end + pages <= span.end && os_syscall(SYS_msync, address_of(end),
							     pages * PAGE, MS_INVALIDATE) != -EBUSY)
			end += pages;
	}
	return (struct span){span.first, end};
}

static int clear_request(void *part)
{
	return discard_in_place(memory, part);
}

// Anonymous zeros in the middle of an extent cost two mappings, so once there are many a short span
// stays part of its extent if it can.
static long make_zeros(struct span span)
{
	struct extent part = extents_at(&memory->extents, span);
	bool stays = memory_has_many_mappings(memory) && !span_empty(span) &&
		     span_pages(span) < CHUNK_PAGES && !post(clear_request, &part);
	return stays ? 0 : memory_replace_with_zeros(memory, span);
}

// The kernel would bring back the file's bytes in place of zeros. It stops at locked memory.
static long discard_extent(struct span whole, int advice)
{
	struct span span = advice == MADV_DONTNEED_LOCKED ? whole : unlocked_start(whole);
	long result = advice == MADV_GUARD_INSTALL ? memory_replace_with_zeros(memory, span)
						   : make_zeros(span);
	if (!result && advice == MADV_GUARD_INSTALL)
		result = advise_span(span, advice);
	return result ?: span.end < whole.end ? -EINVAL : 0;
}

static bool discards(int advice)
{
	return advice == MADV_DONTNEED || advice == MADV_DONTNEED_LOCKED || advice == MADV_FREE ||
	       advice == MADV_GUARD_INSTALL;
}

// What is read ahead of an extent, and what a fork does with it, are the engine's own affair.
static long advise_part(const struct extent *part, int advice)
{
	bool unmarks = advice == MADV_NORMAL || advice == MADV_SEQUENTIAL;
	const struct range *range = ranges_find(&memory->space.ranges, part->span.first);
	if (unmarks && range && range->attributes & RANGE_ADOPTED)
		return 0;
	if (part->file == NO_FILE)
		return discards(advice) ? discard_anonymous(part->span, advice)
					: advise_span(part->span, advice);
	return discards(advice)	       ? discard_extent(part->span, advice)
	       : advice == MADV_REMOVE ? -EINVAL
				       : 0;
}

static long advise(uintptr_t start, size_t bytes, int advice)
{
	struct span span = span_of(start, bytes);
	if (start % PAGE || span_empty(span) || span.end == VPN_LIMIT)
		return os_syscall(SYS_madvise, start, bytes, advice);
	unsigned set, clear;
	advice_attributes(advice, &set, &clear);
	long result = 0;
	enter();
	if (discards(advice))
		make_sure_of(span);
	// Advice on a file may wait for the disk.
	if (span_empty(ranges_first_in(&memory->space.ranges, span).span))
		return leave_with(0) ?: advise_span(span, advice);
	FOR_EACH_PART(part, &memory->extents, span) {
		long outcome = advise_part(&part, advice);
		if (!advice_took_effect(outcome))
			return leave_with(outcome);
		memory_change_attributes(memory, part.span, set, clear);
		result = result ?: outcome;
	}
	return leave_with(result);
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
	enter();
	return leave_with(mlockall_sparing_engine(
		flags, &(struct mlockall_hooks){mark_all_locked, is_own_mapping}));
}

static void send(lock_request *request, void *argument)
{
	enter();
	leave_with(post(request, argument));
}

// The new user may have no right to the swap folder.
static int credentials_request(void *change)
{
	backing_open_own(&memory->backing, memory->proc);
	must(thread_change_credentials(change), "cannot follow its change of user or group");
	watchdog_follow_credentials(&scanner.watchdog, change);
	return 0;
}

static void follow_credentials(const struct credential_change *change)
{
	send(credentials_request, (void *)change);
}

static int exit_request(void *unused)
{
	(void)unused;
	scanner_publish_final_counts(&scanner);
	return 0;
}

static void before_exit(void)
{
	send(exit_request, NULL);
}

static int fork_request(void *unused)
{
	(void)unused;
	feed_flush(&scanner.feed);
	scan_catch_up(&scanner.scan, memory);
	file_fork_prepare(&scanner.fork, memory, vmas, &scanner.feed.log.fd);
	reclaim_publish(&scanner.reclaim, os_now_ns());
	return 0;
}

static void fork_freeze(void)
{
	enter();
	file_fork_begin(&scanner.fork, !this_process.sandboxed);
	if (post(fork_request, NULL))
		scanner.fork.error = file_fork_inherit_extents(memory);
}

static void fork_parent(bool shares_descriptors)
{
	file_fork_end_in_parent(&scanner.fork, memory);
	if (!shares_descriptors)
		handover_close(&scanner.fork.handover);
	leave_with(0);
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

static void catch_up(void)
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
	.change_attributes = describe,
	.forget = forget,
	.mark_away = mark_away,
	.first_managed = first_paged,
	.unmanage = release,
	.note_library = note_library,
	.follow_credentials = follow_credentials,
	.before_exit = before_exit,
	.fork_freeze = fork_freeze,
	.fork_parent = fork_parent,
	.fork_child = fork_child,
	.before_exec = before_exec,
	.before_unlock = catch_up,
	.unblocked_signals = SUSPEND_SIGNAL_BIT,
};
