// The engine as the program's own threads see it. Each call is made as it is on anonymous memory,
// and on a window so that it has the same effect.
#include "engine/file/calls.h"

#include "engine/common/presence.h"
#include "engine/file/hold/gate.h"
#include "engine/file/remap.h"
#include "engine/file/scanner.h"
#include "share/say.h"

#include <errno.h>
#include <sys/single_threaded.h>

static struct scanner scanner;
static struct file_memory *const memory = &scanner.memory;

static void enter(void)
{
	desk_enter(&scanner.desk);
}

static long leave_with(long result)
{
	desk_leave(&scanner.desk);
	return result;
}

static int start_engine(struct share *share, enum engine_step *failed)
{
	return scanner_start(&scanner, share, failed);
}

static void manage(struct span span, unsigned attributes, bool populated)
{
	enter();
	// Memory that is known to be new replaces what a call by inline assembly has unmapped.
	if (!populated)
		memory_forget(memory, span);
	if (span_empty(ranges_first_in(&memory->space.ranges, span).span))
		memory_manage(memory, span, attributes);
	leave_with(0);
}

static int make_anonymous_errand(void *span)
{
	return tend_make_anonymous(&scanner, *(const struct span *)span);
}

static int make_anonymous(struct span span)
{
	return windows_any_in(&memory->windows, span)
		       ? desk_send(&scanner.desk, make_anonymous_errand, &span)
		       : 0;
}

// The kernel writes a locked page of a file to the disk like any other, and secrets must not go
// there.
static void describe(struct span span, unsigned set, unsigned clear)
{
	enter();
	if (set & RANGE_LOCKED)
		make_anonymous(span);
	memory_describe(memory, span, set, clear);
	memory->doubted |= set & RANGE_IMMOVABLE;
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
		memory->doubted |= flags & MAP_FIXED;
		return leave_with(start);
	}
	struct span span = span_of((uintptr_t)start, bytes);
	bool locked = flags & MAP_LOCKED || presence.locks_future;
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
	return leave_with(remap(memory, start, bytes, new_bytes, flags, target));
}

static long protect(uintptr_t start, size_t bytes, int protection, int key)
{
	struct span span = span_of(start, bytes);
	enter();
	if (key > 0 && make_anonymous(span))
		return leave_with(-ENOMEM);
	long result = protect_directly(start, bytes, protection, key);
	// The swap folder may be mounted noexec.
	if (result == -EACCES && protection & PROT_EXEC && !make_anonymous(span))
		result = protect_directly(start, bytes, protection, key);
	if (result)
		memory->doubted = true;
	else
		memory_describe(memory, span,
				access_attributes(protection) | (key > 0 ? RANGE_IMMOVABLE : 0),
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
		memory_empty(memory, range.span);
	}
	return result;
}

// The kernel would only unmap a window's pages, but so it says whether they may be discarded.
static long discard_window(const struct file_window *part, int advice)
{
	long result =
		part->frozen ? 0
			     : advise_span(part->span,
					   advice == MADV_DONTNEED_LOCKED ? advice : MADV_DONTNEED);
	result = result ?: memory_renew(memory, part->span);
	return result || advice != MADV_GUARD_INSTALL ? result : advise_span(part->span, advice);
}

// What a fork does with a window is the engine's own affair, so there such advice is only recorded.
static long advise(uintptr_t start, size_t bytes, int advice)
{
	struct span span = span_of(start, bytes);
	if (start % PAGE || span_empty(span) || span.end == VPN_LIMIT)
		return os_syscall(SYS_madvise, start, bytes, advice);
	unsigned set, clear;
	bool discards = !advice_attributes(advice, &set, &clear) || advice == MADV_GUARD_INSTALL;
	long result = 0;
	enter();
	FOR_EACH_PART(part, &memory->windows, span) {
		long outcome = part.file != NO_FILE ? (discards ? discard_window(&part, advice) : 0)
			       : discards	    ? discard_anonymous(part.span, advice)
						    : advise_span(part.span, advice);
		if (!advice_took_effect(outcome))
			return leave_with(outcome);
		memory_describe(memory, part.span, set, clear);
		result = result ?: outcome;
	}
	return leave_with(result);
}

static bool populate(const struct mapping *mapping, void *share)
{
	if (mapping->protection && mapping->start != (uintptr_t)share && !os_is_own(mapping->start))
		os_syscall(SYS_mlock, mapping->start, mapping->end - mapping->start);
	return true;
}

// The kernel must not populate the engine's own areas, so it populates nothing at first.
static long lock_all(int flags)
{
	if (!(flags & MCL_CURRENT))
		return os_syscall(SYS_mlockall, flags);
	enter();
	long result = os_syscall(SYS_mlockall, flags | MCL_ONFAULT);
	if (result)
		return leave_with(result);
	make_anonymous(everywhere);
	memory_describe(memory, everywhere, RANGE_LOCKED, 0);
	if (flags & MCL_FUTURE)
		os_syscall(SYS_mlockall, flags & ~MCL_CURRENT);
	if (!(flags & MCL_ONFAULT))
		maps_each(populate, scanner.share->header);
	return leave_with(0);
}

static void send(desk_errand *errand, void *argument)
{
	enter();
	leave_with(desk_send(&scanner.desk, errand, argument));
}

// The new user may have no right to the swap folder.
static int credentials_errand(void *change)
{
	backing_open_own(&memory->backing, memory->proc);
	must(thread_change_credentials(change), "cannot follow its change of user or group");
	return 0;
}

static void follow_credentials(const struct credential_change *change)
{
	send(credentials_errand, (void *)change);
}

static int exit_errand(void *unused)
{
	(void)unused;
	tend_last_look(&scanner);
	return 0;
}

static void before_exit(void)
{
	send(exit_errand, NULL);
}

static int snapshot_errand(void *unused)
{
	(void)unused;
	feed_flush(&scanner.feed);
	snapshot_take(&scanner.snapshot, memory, &scanner.survey, &scanner.feed.log.fd);
	tend_after_fork(&scanner);
	return 0;
}

static void fork_freeze(void)
{
	enter();
	snapshot_begin(&scanner.snapshot);
	desk_send(&scanner.desk, snapshot_errand, NULL);
}

static void fork_parent(bool shares_descriptors)
{
	snapshot_end_in_parent(&scanner.snapshot, memory);
	if (!shares_descriptors)
		os_close(scanner.snapshot.socket);
	leave_with(0);
}

static void fork_child(void)
{
	scanner_start_in_child(&scanner);
}

static void catch_up(void)
{
	static bool threaded;
	if (!threaded && !__libc_single_threaded) {
		threaded = true;
		gate_install();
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
	.describe = describe,
	.forget = forget,
	.follow_credentials = follow_credentials,
	.before_exit = before_exit,
	.fork_freeze = fork_freeze,
	.fork_parent = fork_parent,
	.fork_child = fork_child,
	.catch_up = catch_up,
	.own_signals = GATE_SIGNAL_BIT,
};
