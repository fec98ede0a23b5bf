// Memory for the page table, which asks for blocks of two sizes. The handler cannot use malloc: the
// heap is managed. Zeroed, a slab is empty. Blocks are reused, and given back only at the end.
#ifndef SPACE_SLAB_H
#define SPACE_SLAB_H

#include <mosaic/table.h>

struct slab {
	struct slab_chunk *chunks;
	char *fresh;
	size_t fresh_bytes, total_bytes;
	struct slab_list {
		size_t block_bytes;
		void *first;
	} free[2];
};

struct mosaic_allocator slab_allocator(struct slab *slab);
void slab_finish(struct slab *slab);

#endif
