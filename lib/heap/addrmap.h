// A map from addresses to allocators. It tells whether an address is in jemalloc's memory, which
// holds the *medium* blocks, or is the start of a *large* block, which is a mapping of its own.
//
// The map lies apart from the blocks, so freeing a block brings none of its pages back into RAM.
// There is no lock: callers record an address after mapping it, and clear it before unmapping it.
#ifndef HEAP_ADDRMAP_H
#define HEAP_ADDRMAP_H

#include "os/sys.h"

#include <stdatomic.h>

// The map is a table of two levels: leaves, which are made on demand, and their regions.
enum {
	// No large block is smaller than a region, so at most one starts in each.
	ADDRMAP_REGION_BYTES = 1 << 20,
	ADDRMAP_REGION_PAGES = ADDRMAP_REGION_BYTES / PAGE_BYTES,
	ADDRMAP_LEAF_REGIONS = 1 << 14,
	ADDRMAP_LEAVES = (1L << ARCH_ADDRESS_BITS) / ADDRMAP_REGION_BYTES / ADDRMAP_LEAF_REGIONS,
};

struct addrmap_region {
	_Atomic uint64_t medium[ADDRMAP_REGION_PAGES / 64]; // a bit for each page of jemalloc's

	// The large block that starts in this region: its length in pages times
	// ADDRMAP_REGION_PAGES, plus the index of its first page in the region. The length is 0 if
	// there is none.
	_Atomic uint64_t large;
};

extern struct addrmap_region *_Atomic addrmap_leaves[ADDRMAP_LEAVES]
	__attribute__((visibility("hidden")));

// Returns the entry for the region of `address`, or NULL if nothing was ever recorded in its leaf.
static inline struct addrmap_region *addrmap_find(uintptr_t address)
{
	size_t region = address / ADDRMAP_REGION_BYTES, leaf = region / ADDRMAP_LEAF_REGIONS;
	struct addrmap_region *regions = leaf < ADDRMAP_LEAVES ? addrmap_leaves[leaf] : NULL;
	return regions ? &regions[region % ADDRMAP_LEAF_REGIONS] : NULL;
}

// Returns whether `block` points into jemalloc's memory.
static inline bool addrmap_is_medium(const void *block)
{
	const struct addrmap_region *region = addrmap_find((uintptr_t)block);
	size_t page = (uintptr_t)block / PAGE_BYTES % ADDRMAP_REGION_PAGES;
	return region && region->medium[page / 64] >> page % 64 & 1;
}

// Returns the size of the large block that starts at `block`, or 0 if none does.
size_t addrmap_large_bytes(const void *block);

// Records whether the whole pages at `start` are jemalloc's. Returns false if there is no memory
// for the map, which cannot happen unless `is_medium`.
bool addrmap_set_medium(uintptr_t start, size_t bytes, bool is_medium);

// Records a large block of whole pages at `start`, or with 0 `bytes` clears that record. Returns
// false if there is no memory for the map, which cannot happen when a record is cleared.
bool addrmap_set_large(uintptr_t start, size_t bytes);

#endif
