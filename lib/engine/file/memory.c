#include "engine/file/memory.h"

#include "engine/common/presence.h"
#include "share/say.h"

#include <sys/mman.h>

enum { ANONYMOUS = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE };

int access_protection(unsigned attributes)
{
	return (attributes & RANGE_EXECUTABLE ? PROT_EXEC : 0) |
	       (attributes & RANGE_NO_ACCESS   ? PROT_NONE
		: attributes & RANGE_READ_ONLY ? PROT_READ
					       : PROT_READ | PROT_WRITE);
}

void memory_clear_pages(struct file_memory *memory, struct span span)
{
	struct space *space = &memory->space;
	for (struct mosaic_leaf *leaf; !span_empty(span) && (leaf = leaf_next(space, span.first)) &&
				       leaf->first < span.end;) {
		struct span pages = span_overlap(leaf_span(leaf), span);
		FOR_EACH_PAGE(vpn, pages) {
			if (leaf_page(leaf, vpn)->state == PAGE_SWAPPED)
				curve_forget(&memory->curve, vpn);
			page_clear(space, vpn);
		}
		leaf_free_if_unused(space, leaf);
		span.first = pages.end;
	}
}

void memory_manage(struct file_memory *memory, struct span span, unsigned attributes)
{
	must(ranges_set(&memory->space.ranges, span, attributes), "cannot record a mapping");
}

// What is kept has no records, and counts as unmanaged. A scan finds it again once it is let go.
void memory_describe(struct file_memory *memory, struct span span, unsigned set, unsigned clear)
{
	FOR_EACH_RANGE(range, memory, span) {
		unsigned attributes = (range.attributes & ~clear) | set;
		if (attributes == range.attributes)
			continue;
		memory_manage(memory, range.span, attributes);
		if (attributes & RANGE_KEPT)
			memory_clear_pages(memory, range.span);
	}
}

void memory_empty(struct file_memory *memory, struct span span)
{
	FOR_EACH_PART(part, &memory->windows, span)
		memory->abandoned += part.file == NO_FILE ? 0 : part.span.end - part.span.first;
	windows_set(&memory->windows, (struct file_window){span, .file = NO_FILE});
	memory_clear_pages(memory, span);
}

void memory_forget(struct file_memory *memory, struct span span)
{
	if (span_empty(ranges_first_in(&memory->space.ranges, span).span))
		return;
	memory_empty(memory, span);
	must(ranges_remove(&memory->space.ranges, span), "cannot record a mapping");
}

long map_anonymous(uintptr_t start, size_t bytes, unsigned attributes, int flags)
{
	flags |= ANONYMOUS | (attributes & RANGE_LOCKED ? MAP_LOCKED : 0);
	long at = os_syscall(SYS_mmap, start, bytes, access_protection(attributes), flags, -1, 0);
	if (os_failed(at))
		return at;
	if (presence.locks_future && !(attributes & RANGE_LOCKED))
		os_syscall(SYS_munlock, at, bytes);
	if (attributes & RANGE_ADOPTED)
		os_syscall(SYS_madvise, at, bytes, MADV_RANDOM);
	if (attributes & RANGE_DONT_FORK)
		os_syscall(SYS_madvise, at, bytes, MADV_DONTFORK);
	if (attributes & RANGE_WIPE_ON_FORK)
		os_syscall(SYS_madvise, at, bytes, MADV_WIPEONFORK);
	return at;
}

int memory_renew(struct file_memory *memory, struct span span)
{
	FOR_EACH_RANGE(range, memory, span) {
		long at = map_anonymous(address_of(range.span.first), span_bytes(range.span),
					range.attributes, MAP_FIXED);
		if (os_failed(at))
			return (int)at;
		memory_empty(memory, range.span);
	}
	return 0;
}

long memory_stage(const struct file_memory *memory, const struct file_window *window)
{
	// Far from any hole that the program could count on staying empty.
	const uintptr_t aside = 0x530000000000;
	size_t bytes = span_bytes(window->span);
	long at =
		window->file == NO_FILE
			? os_syscall(SYS_mmap, aside, bytes, PROT_NONE, ANONYMOUS, -1, 0)
			: os_syscall(SYS_mmap, aside, bytes, PROT_NONE,
				     MAP_NORESERVE | (window->frozen ? MAP_PRIVATE : MAP_SHARED),
				     memory->backing.files[window->file].fd, window->place * PAGE);
	if (os_failed(at))
		return at;
	os_syscall(SYS_munlock, at, bytes);
	// A fault would otherwise read a hundred pages, none of which has a frame.
	if (window->file != NO_FILE)
		os_syscall(SYS_madvise, at, bytes, MADV_RANDOM);
	return at;
}

long memory_install(struct file_memory *memory, long staged, const struct file_window *window,
		    const struct mapping *like)
{
	if (os_failed(staged))
		return staged;
	size_t bytes = span_bytes(window->span);
	uintptr_t target = address_of(window->span.first);
	struct span aside = span_of((uintptr_t)staged, bytes);
	long result = protect_span(aside, like->protection);
	if (!result && like->not_dumped)
		result = advise_span(aside, MADV_DONTDUMP);
	if (!result && like->not_forked)
		result = advise_span(aside, MADV_DONTFORK);
	if (!result && like->wipes_on_fork)
		result = advise_span(aside, MADV_WIPEONFORK);
	if (!result)
		result = os_syscall(SYS_mremap, staged, bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED,
				    target);
	if (os_failed(result)) {
		os_syscall(SYS_munmap, staged, bytes);
		return result;
	}
	if (like->locked)
		os_syscall(SYS_mlock2, target, bytes, like->locks_on_fault ? MLOCK_ONFAULT : 0);
	windows_set(&memory->windows, *window);
	return result;
}
