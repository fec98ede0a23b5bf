// A process's managed memory: what is known of it, and where its bytes lie.
//
// All of it is anonymous at first, and so behaves and costs as it does natively. A chunk is
// *migrated* to an extent only when some of its pages must be parked or evicted.
#ifndef ENGINE_FILE_MEMORY_H
#define ENGINE_FILE_MEMORY_H

#include "engine/common/canary.h"
#include "engine/common/sharing.h"
#include "engine/file/backing.h"
#include "engine/file/extents.h"
#include "engine/file/pagemap.h"
#include "observe/curve.h"
#include "os/sys.h"
#include "space/page.h"

// Memory that may be executed is paged like any other. RANGE_IMMOVABLE is what cannot be an extent.
enum { RANGE_ACCESS = RANGE_READ_ONLY | RANGE_NO_ACCESS | RANGE_EXECUTABLE };

// Stacks and static arrays are unmapped without the shim, and what comes to lie there next must not
// be taken over: its owner may discard or move it unheard. So memory that was *adopted* carries a
// mark in the kernel, MADV_RANDOM, which no new mapping has.
enum { RANGE_ADOPTED = 1 << 16 };

struct file_memory {
	struct space space;
	struct sharing sharing;
	struct extents extents;
	struct backing backing;
	struct pagemap pagemap;
	struct curve curve;
	struct canary canary;
	int proc;
	struct ranges dirty; // addresses whose pages in the file's cache have yet to reach the disk
	uint64_t dirty_pages;
	mosaic_vpn last_evicted;
	uint64_t unreleased_pages; // pages of extents that have gone since the kernel's list was
				   // read
	// Mappings that are held back from a program that may use up all the others.
	struct {
		void *area;
		bool is_released;
	} spare;
	bool needs_listing; // The kernel's mappings may differ from these records.
};

// The kernel allows a process about 65,000 mappings. Once it has an eighth of those, the engine
// gives up speed and room on disk to make no more.
static inline bool memory_has_many_mappings(const struct file_memory *memory)
{
	return memory->space.ranges.count + 2 * memory->extents.count >= 8192;
}

// Gives the kernel back the spare mappings. Returns false if there were none.
bool memory_release_spare_mappings(struct file_memory *memory);

// The inverse of access_attributes.
int access_protection(unsigned attributes);

// These five change only the records.
void memory_manage(struct file_memory *memory, struct span span, unsigned attributes);
void memory_change_attributes(struct file_memory *memory, struct span span, unsigned set,
			      unsigned clear);
void memory_clear_pages(struct file_memory *memory, struct span span);
void memory_record_empty(struct file_memory *memory,
			 struct span span); // anonymous, and with no pages
void memory_forget(struct file_memory *memory, struct span span);

// Maps anonymous zeros for a range with these attributes. `flags` says how to take the address.
// Returns what mmap does.
long map_anonymous(uintptr_t start, size_t bytes, unsigned attributes, int flags);

// Puts anonymous zeros in the place of managed memory. Returns 0 or a negative errno.
int memory_replace_with_zeros(struct file_memory *memory, struct span span);

// Each managed part of a span in turn. The ranges may change on the way.
#define FOR_EACH_RANGE(range, memory, within)                                                      \
	for (struct range range = ranges_first_in(&(memory)->space.ranges, within);                \
	     !span_empty(range.span);                                                              \
	     range = ranges_first_in(&(memory)->space.ranges,                                      \
				     (struct span){range.span.end, (within).end}))

static inline long advise_span(struct span span, int advice)
{
	return os_syscall(SYS_madvise, address_of(span.first), span_bytes(span), advice);
}

static inline long protect_span(struct span span, int protection)
{
	return os_syscall(SYS_mprotect, address_of(span.first), span_bytes(span), protection);
}

// Whether the engine may park and evict the pages of a range with these attributes.
static inline bool is_pageable(unsigned attributes)
{
	return !(attributes & (RANGE_KEPT | RANGE_GUARDED));
}

static const struct span everywhere = {0, VPN_LIMIT};

#endif
