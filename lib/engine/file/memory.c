#include "engine/file/memory.h"

#include "engine/common/process.h"
#include "os/memory.h"
#include "share/message.h"

#include <sys/mman.h>

enum { ANONYMOUS = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE };

// Enough for a hundred extents that merge with no other.
enum { SPARE_MAPPINGS = 256 };

// The inverse of access_attributes.
static int access_protection(unsigned attributes)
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
			if (leaf_record(leaf, vpn))
				page_clear(space, vpn);
		}
		leaf_free_if_unused(space, leaf);
		span.first = pages.end;
	}
}

void memory_unshare_pages(struct file_memory *memory, struct span span)
{
	struct space *space = &memory->space;
	for (mosaic_vpn vpn = span.first; space->locations.links && vpn < span.end; vpn++)
		page_unshare(space, vpn);
}

// Every other page gets another protection, so that the kernel counts each as a mapping.
static void keep_spare_mappings(struct file_memory *memory)
{
	memory->spare.is_released &= memory_has_many_mappings(memory);
	if (memory->spare.area || memory->spare.is_released || !memory_has_many_mappings(memory))
		return;
	char *area = memory->spare.area = os_map(SPARE_MAPPINGS * PAGE);
	for (size_t i = 0; area && i < SPARE_MAPPINGS; i += 2)
		os_syscall(SYS_mprotect, area + i * PAGE, PAGE, PROT_NONE);
}

bool memory_release_spare_mappings(struct file_memory *memory)
{
	if (!memory->spare.area)
		return false;
	os_unmap(memory->spare.area, SPARE_MAPPINGS * PAGE);
	memory->spare.area = NULL;
	return memory->spare.is_released = true;
}

void memory_manage(struct file_memory *memory, struct span span, unsigned attributes)
{
	keep_spare_mappings(memory);
	must(ranges_set(&memory->space.ranges, span, attributes), "cannot record a mapping");
}

void memory_change_attributes(struct file_memory *memory, struct span span, unsigned set,
			      unsigned clear)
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

void memory_record_empty(struct file_memory *memory, struct span span)
{
	FOR_EACH_PART(part, &memory->extents, span)
		memory->unreleased_pages +=
			part.file == NO_FILE ? 0 : part.span.end - part.span.first;
	extents_set(&memory->extents, (struct extent){span, .file = NO_FILE});
	memory_clear_pages(memory, span);
}

void memory_forget(struct file_memory *memory, struct span span)
{
	if (!memory_manages_any(memory, span))
		return;
	memory_record_empty(memory, span);
	must(ranges_remove(&memory->space.ranges, span), "cannot record a mapping");
}

long map_anonymous(uintptr_t start, size_t bytes, unsigned attributes, int flags)
{
	flags |= ANONYMOUS | (attributes & RANGE_LOCKED ? MAP_LOCKED : 0);
	long at = os_syscall(SYS_mmap, start, bytes, access_protection(attributes), flags, -1, 0);
	if (os_failed(at))
		return at;
	if (this_process.locks_future && !(attributes & RANGE_LOCKED))
		os_syscall(SYS_munlock, at, bytes);
	if (attributes & RANGE_ADOPTED)
		os_syscall(SYS_madvise, at, bytes, MADV_RANDOM);
	if (attributes & RANGE_DONT_FORK)
		os_syscall(SYS_madvise, at, bytes, MADV_DONTFORK);
	if (attributes & RANGE_WIPE_ON_FORK)
		os_syscall(SYS_madvise, at, bytes, MADV_WIPEONFORK);
	return at;
}

int memory_replace_with_zeros(struct file_memory *memory, struct span span)
{
	FOR_EACH_RANGE(range, memory, span) {
		struct memory_policy policy = memory_policy_at(address_of(range.span.first));
		long at = map_anonymous(address_of(range.span.first), span_bytes(range.span),
					range.attributes, MAP_FIXED);
		if (os_failed(at))
			return (int)at;
		memory_set_policy((uintptr_t)at, span_bytes(range.span), &policy);
		memory_record_empty(memory, range.span);
	}
	return 0;
}
