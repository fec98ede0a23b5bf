// Backing memory for the libmosaic pools and page tables that the models use.
#ifndef TLB_MODEL_MEMORY_H
#define TLB_MODEL_MEMORY_H

#include <mosaic/pool.h>
#include <mosaic/table.h>

// A pool of 256 GiB, so that no page is evicted.
extern const struct mosaic_pool_config large_pool_config;

// An allocator for mosaic_table_init that uses calloc and free.
extern const struct mosaic_allocator malloc_allocator;

// A pool whose state is in an anonymous mapping, so only the part in use takes RAM.
struct mapped_pool {
	struct mosaic_pool pool;
	void *memory;
	size_t bytes;
};

// Makes an empty pool. Returns false if memory ran out or `config` is not valid; call
// mapped_pool_finish even then.
bool mapped_pool_init(struct mapped_pool *pool, const struct mosaic_pool_config *config);

void mapped_pool_finish(struct mapped_pool *pool);

#endif
