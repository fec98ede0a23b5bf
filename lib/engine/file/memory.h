// A process's managed memory: the records of its ranges, pages and extents, and the files behind
// it.
//
// All of it is anonymous at first, and so behaves and costs as it does natively. A chunk is
// *migrated* to an extent only when some of its pages must be parked or evicted.
//
// The engine lock guards struct file_memory. The scanner or a thread of the program may call these
// functions while it holds that lock. They end the program if there is no memory for the records.
#ifndef ENGINE_FILE_MEMORY_H
#define ENGINE_FILE_MEMORY_H

#include "engine/common/canary.h"
#include "engine/common/sharing.h"
#include "engine/file/backing.h"
#include "engine/file/pagemap.h"
#include "observe/curve.h"
#include "os/sys.h"
#include "space/page.h"

// The attributes that stand for a protection of mprotect. On this engine executable memory is paged
// like any other, and RANGE_IMMOVABLE marks only memory that cannot be an extent.
enum { RANGE_ACCESS = RANGE_READ_ONLY | RANGE_NO_ACCESS | RANGE_EXECUTABLE };

// The attribute of *adopted* memory, which was not mapped through the shim: stacks and static
// arrays. It is unmapped without the shim too, and whatever is mapped there next must not be taken
// over, since its owner may discard or move it unseen. So adopted memory carries a mark in the
// kernel, MADV_RANDOM, which no new mapping has.
enum { RANGE_ADOPTED = 1 << 16 };

// The kernel allows a process about 65,000 mappings. From an eighth of those on, the engine gives
// up speed and room on disk in order to make no more.
enum { MANY_MAPPINGS = 8192 };

struct file_memory {
	struct share *share;
	const struct share_settings *settings;
	struct membership *member; // this process's, in `share`
	int proc;		   // a descriptor of /proc, in the scanner's table
	int listed_pid;		   // the program's number in that /proc

	struct space space;
	struct sharing sharing;
	struct extents extents;
	struct backing backing;
	struct pagemap pagemap;
	struct curve curve;
	struct canary canary;

	// cache.c keeps these.
	struct ranges dirty; // addresses whose pages in the file's cache have yet to reach the disk
	uint64_t dirty_pages; // how many those are
	mosaic_vpn last_evicted;

	// Pages of extents that have gone, and whose room on disk has yet to be given back.
	uint64_t unreleased_pages;

	// The kernel's mappings may differ from these records, so the scanner should list them
	// soon.
	bool needs_listing;

	// Once mappings are many, the engine makes some that it does not use. It unmaps them when
	// the program has used up vm.max_map_count, and can then go on paging.
	struct {
		void *area;	  // NULL if there are none
		bool is_released; // No more are made until mappings are few again.
	} spare;
};

static const struct span everywhere = {0, VPN_LIMIT};

// Returns the managed range that holds `vpn`, or NULL. Any change of the ranges invalidates it.
static inline const struct range *memory_range_at(const struct file_memory *memory, mosaic_vpn vpn)
{
	return ranges_find(&memory->space.ranges, vpn);
}

// Returns the first part of `span` that lies in one managed range. Its span is empty if there is
// none.
static inline struct range memory_first_range(const struct file_memory *memory, struct span span)
{
	return ranges_first_in(&memory->space.ranges, span);
}

static inline bool memory_manages_any(const struct file_memory *memory, struct span span)
{
	return !span_empty(memory_first_range(memory, span).span);
}

// Visits each managed range, cut down to the span `within`. The body may change the ranges.
#define FOR_EACH_RANGE(range, memory, within)                                                      \
	for (struct range range = memory_first_range(memory, within); !span_empty(range.span);     \
	     range = memory_first_range(memory, (struct span){range.span.end, (within).end}))

// Returns whether the process may have MANY_MAPPINGS. An extent in the middle of a range adds two.
static inline bool memory_has_many_mappings(const struct file_memory *memory)
{
	return memory->space.ranges.count + 2 * memory->extents.count >= MANY_MAPPINGS;
}

// Unmaps the spare mappings. Returns false if there were none.
bool memory_release_spare_mappings(struct file_memory *memory);

// Records `span` as managed, with `attributes` in place of any that it had.
void memory_manage(struct file_memory *memory, struct span span, unsigned attributes);

// Records that the managed parts of `span` lose the attributes `clear`, and then gain `set`. A part
// that becomes locked or immovable loses its page records, and counts as unmanaged. A scan finds
// its pages again once that ends.
void memory_change_attributes(struct file_memory *memory, struct span span, unsigned set,
			      unsigned clear);

// Records the pages of `span` as absent, which frees their frames. Ranges and extents stay.
void memory_clear_pages(struct file_memory *memory, struct span span);

// Records that no relative of a fork shares any page of `span`.
void memory_unshare_pages(struct file_memory *memory, struct span span);

// Records that `span` has no pages and no extents. It stays managed.
void memory_record_empty(struct file_memory *memory, struct span span);

// Drops every record of `span`, which is no longer managed. The kernel's mappings do not change.
void memory_forget(struct file_memory *memory, struct span span);

// Maps anonymous zeros over the managed parts of `span`, with the same attributes, and records
// that. Returns 0 or a negative errno.
int memory_replace_with_zeros(struct file_memory *memory, struct span span);

// Maps anonymous zeros with the protection, lock and advice that `attributes` stand for, and
// records nothing. `flags` is 0, MAP_FIXED or MAP_FIXED_NOREPLACE. Returns the address or a
// negative errno.
long map_anonymous(uintptr_t start, size_t bytes, unsigned attributes, int flags);

// Calls madvise, and records nothing. Returns 0 or a negative errno.
static inline long advise_span(struct span span, int advice)
{
	return os_syscall(SYS_madvise, address_of(span.first), span_bytes(span), advice);
}

// Calls mprotect, and records nothing. Returns 0 or a negative errno.
static inline long protect_span(struct span span, int protection)
{
	return os_syscall(SYS_mprotect, address_of(span.first), span_bytes(span), protection);
}

// Returns whether the engine may park and evict the pages of a range with these `attributes`.
static inline bool is_pageable(unsigned attributes)
{
	return !(attributes & (RANGE_KEPT | RANGE_GUARDED));
}

#endif
