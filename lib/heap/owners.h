// Whose an address is: jemalloc's, the start of a large block, or neither.
//
// The record lies apart from the blocks, so that freeing one brings no page of it back. It has no
// lock: an address is recorded after it is mapped, and forgotten before it is unmapped.
#ifndef HEAP_OWNERS_H
#define HEAP_OWNERS_H

#include "os/sys.h"

#include <stdatomic.h>

enum {
	OWNERS_PLOT_BYTES = 1 << 20, // no large block is smaller, so at most one starts in a plot
	OWNERS_PLOT_PAGES = OWNERS_PLOT_BYTES / PAGE_BYTES,
	OWNERS_LEAF_PLOTS = 1 << 14,
	OWNERS_LEAVES = 1 << 13, // for addresses of 47 bits
};

struct plot {
	_Atomic uint64_t medium[OWNERS_PLOT_PAGES / 64]; // a bit for each page
	_Atomic uint64_t large; // its length in pages, times OWNERS_PLOT_PAGES, plus its first page
};

extern struct plot *_Atomic owners_leaves[OWNERS_LEAVES] __attribute__((visibility("hidden")));

// NULL where nothing was ever recorded.
static inline struct plot *owners_plot(uintptr_t address)
{
	size_t plot = address / OWNERS_PLOT_BYTES, leaf = plot / OWNERS_LEAF_PLOTS;
	struct plot *plots = leaf < OWNERS_LEAVES ? owners_leaves[leaf] : NULL;
	return plots ? &plots[plot % OWNERS_LEAF_PLOTS] : NULL;
}

static inline bool owners_is_medium(const void *block)
{
	const struct plot *plot = owners_plot((uintptr_t)block);
	size_t page = (uintptr_t)block / PAGE_BYTES % OWNERS_PLOT_PAGES;
	return plot && plot->medium[page / 64] >> page % 64 & 1;
}

// 0 unless a large block starts there.
size_t owners_large_bytes(const void *block);

// These take whole pages, and return false if there is no memory for the record. Forgetting, which
// for a large block is a length of 0, cannot fail.
bool owners_set_medium(uintptr_t start, size_t bytes, bool is_medium);
bool owners_set_large(uintptr_t start, size_t bytes);

#endif
