#include "engine/dormant.h"

#include "engine/common/process.h"
#include "os/sys.h"

#include <sys/prctl.h>

// Attributes that only this record has, beside those of enum range_attribute.
enum {
	PINNED = 1 << 30,
	RESERVED = 1 << 29, // has been PROT_NONE since it was mapped, and so has no pages
	DORMANT_ATTRIBUTES = PINNED | RESERVED,
};

enum {
	STATIC_RANGES = 24, // A small process records this many without a system call for memory.
	PAGES_PER_HUGE_PAGE = 512,
};

static struct range static_ranges[2][STATIC_RANGES];

static struct {
	struct ranges managed;
	struct ranges attributes; // of any memory, since some is managed only later
	bool finished;		  // dormant_finish has been called
	bool no_huge_pages;	  // PR_SET_THP_DISABLE has been set
	_Atomic uint64_t pages;	  // for dormant_bytes
} record = {
	.managed = {static_ranges[0], .bytes = sizeof static_ranges[0], .is_external = true},
	.attributes = {static_ranges[1], .bytes = sizeof static_ranges[1], .is_external = true},
};

static void change_attributes(struct span span, unsigned set, unsigned clear)
{
	while (!record.finished && !span_empty(span)) {
		struct range part = ranges_first_in(&record.attributes, span);
		if (span_empty(part.span))
			part = (struct range){span, 0};
		else if (part.span.first > span.first)
			part = (struct range){{span.first, part.span.first}, 0};
		unsigned attributes = (part.attributes & ~clear) | set;
		if (attributes != part.attributes)
			ranges_set(&record.attributes, part.span, attributes);
		span.first = part.span.end;
	}
}

static void forget(struct span span)
{
	// If there is no memory to split a range, the whole record goes: a later mapping in `span`
	// must not be taken for anonymous memory.
	if (record.managed.count && ranges_remove(&record.managed, span))
		ranges_finish(&record.managed);
	if (record.attributes.count)
		ranges_remove(&record.attributes, span);
}

static void manage(struct span span, unsigned attributes, bool populated)
{
	(void)populated;
	if (!record.finished)
		ranges_set(&record.managed, span, 0);
	change_attributes(span, attributes, 0);
}

static void pin(struct span span)
{
	change_attributes(span, PINNED, 0);
}

static long map(uintptr_t hint, size_t bytes, int protection, int flags, int fd, off_t offset)
{
	// An engine maps with these flags, and its mappings would not merge with ones that lack
	// them.
	if (!record.finished && mapping_is_manageable(flags)) {
		flags |= MAP_NORESERVE;
		protection = movable_protection(protection);
	}
	long start = os_syscall(SYS_mmap, hint, bytes, protection, flags, fd, offset);
	if (os_failed(start))
		return start;
	struct span span = span_of((uintptr_t)start, bytes);
	bool locked = flags & MAP_LOCKED || this_process.locks_future;
	forget(span);
	if (mapping_is_manageable(flags))
		manage(span,
		       protection_attributes(protection, -1) | (locked ? RANGE_LOCKED : 0) |
			       (protection ? 0 : RESERVED),
		       true);
	return start;
}

static long unmap(uintptr_t start, size_t bytes)
{
	long result = os_syscall(SYS_munmap, start, bytes);
	if (!result)
		forget(span_of(start, bytes));
	return result;
}

// A call that succeeds has moved or resized one mapping, which has one set of attributes.
static long remap(uintptr_t start, size_t bytes, size_t new_bytes, int flags, uintptr_t target)
{
	long result = os_syscall(SYS_mremap, start, bytes, new_bytes, flags, target);
	if (os_failed(result))
		return result;
	struct span from = span_of(start, bytes), to = span_of((uintptr_t)result, new_bytes);
	bool managed = ranges_find(&record.managed, from.first);
	const struct range *recorded = ranges_find(&record.attributes, from.first);
	unsigned attributes = recorded ? recorded->attributes & ~PINNED : 0;
	if (!(flags & MREMAP_DONTUNMAP))
		forget(from);
	forget(to);
	if (managed)
		manage(to, attributes, true);
	return result;
}

static long protect(uintptr_t start, size_t bytes, int protection, int key)
{
	long result = raw_mprotect(
		start, bytes, record.finished ? protection : movable_protection(protection), key);
	if (!result)
		change_attributes(span_of(start, bytes), protection_attributes(protection, key),
				  RANGE_PROTECTION | (protection ? RESERVED : 0));
	return result;
}

static long advise(uintptr_t start, size_t bytes, int advice)
{
	unsigned set, clear;
	long result = os_syscall(SYS_madvise, start, bytes, advice);
	if (advice_took_effect(result) && advice_attributes(advice, &set, &clear))
		change_attributes(span_of(start, bytes), set, clear);
	return result;
}

static long lock_all(int flags)
{
	long result = os_syscall(SYS_mlockall, flags);
	if (!result && flags & MCL_CURRENT)
		change_attributes(span_of(0, SIZE_MAX), RANGE_LOCKED, 0);
	return result;
}

// A child inherits neither mlock nor mlockall.
static void fork_child(void)
{
	this_process.locks_future = false;
	change_attributes(span_of(0, SIZE_MAX), 0, RANGE_LOCKED);
}

// Each range counts as one more page, so that a process with thousands does not count as small.
static void count_pages(void)
{
	uint64_t pages = record.managed.count + record.attributes.count;
	for (size_t i = 0; i < record.managed.count; i++) {
		struct span span = record.managed.all[i].span;
		pages += span.end - span.first;
		for (struct range part;
		     part = ranges_first_in(&record.attributes, span), !span_empty(part.span);
		     span.first = part.span.end)
			pages -= part.attributes & RESERVED ? part.span.end - part.span.first : 0;
	}
	record.pages = pages;
	// An engine that takes this memory over cannot page huge pages.
	if (pages >= PAGES_PER_HUGE_PAGE && !record.no_huge_pages) {
		os_syscall(SYS_prctl, PR_SET_THP_DISABLE, 1);
		record.no_huge_pages = true;
	}
}

uint64_t dormant_bytes(void)
{
	return record.pages * PAGE;
}

const struct engine_ops dormant_engine = {
	.map = map,
	.unmap = unmap,
	.remap = remap,
	.protect = protect,
	.advise = advise,
	.lock_all = lock_all,
	.manage = manage,
	.change_attributes = change_attributes,
	.forget = forget,
	.pin = pin,
	.unmanage = forget,
	.fork_child = fork_child,
	.before_unlock = count_pages,
};

static void hand_over(const struct engine_ops *successor)
{
	for (size_t i = 0; i < record.managed.count; i++)
		successor->manage(record.managed.all[i].span, 0, true);
	for (size_t i = 0; i < record.attributes.count; i++) {
		struct range range = record.attributes.all[i];
		if (range.attributes & PINNED && successor->pin)
			successor->pin(range.span);
		if (range.attributes & ~DORMANT_ATTRIBUTES)
			successor->change_attributes(range.span,
						     range.attributes & ~DORMANT_ATTRIBUTES, 0);
	}
}

void dormant_finish(const struct engine_ops *successor)
{
	if (successor)
		hand_over(successor);
	ranges_finish(&record.managed);
	ranges_finish(&record.attributes);
	record.finished = true;
}
