// The allocator of the page table. The handler cannot use malloc, because the heap is managed
// memory. A freed block is reused for its own size, and no memory goes back to the kernel before
// slab_finish(). The caller serializes all use of one slab.
#ifndef SPACE_SLAB_H
#define SPACE_SLAB_H

#include <mosaic/table.h>

// How many different sizes of block one slab can serve. The page table asks for inner nodes,
// leaves, groups of records and arrays of links.
enum { SLAB_SIZES = 4 };

// A zeroed slab is empty.
struct slab {
	struct slab_chunk *chunks; // the mappings, newest first
	char *fresh;		   // the part of the newest chunk that has never been handed out
	size_t fresh_bytes;
	size_t total_bytes; // of all chunks
	struct slab_list {
		size_t block_bytes; // 0 until the list is first used
		void *first;
	} free[SLAB_SIZES];
};

// Returns a zeroed block of `bytes`, or NULL if there is no memory. `context` is a struct slab.
void *slab_take(void *context, size_t bytes);

// Frees `block`, for which slab_take() was given the same `bytes`. `slab` is a struct slab.
void slab_give_back(void *slab, void *block, size_t bytes);

// Returns an allocator for mosaic_table_init() that takes its blocks from `slab`.
struct mosaic_allocator slab_allocator(struct slab *slab);

// Unmaps all of the slab's memory, including blocks that are in use, and leaves the slab empty.
void slab_finish(struct slab *slab);

#endif
