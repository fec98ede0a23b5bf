// Memory for libmosaic's pools and tables, from the C library.
#ifndef TLB_MODEL_MEMORY_H
#define TLB_MODEL_MEMORY_H

#include <mosaic/pool.h>
#include <mosaic/table.h>

// 256 GiB, so that no page is evicted.
extern const struct mosaic_pool_config large_pool_config;

extern const struct mosaic_allocator malloc_allocator;

// Only the part of it in use takes memory.
struct mapped_pool {
	struct mosaic_pool pool;
	void *memory;
	size_t bytes;
};

// False if memory ran out. mapped_pool_finish is due either way.
bool mapped_pool_init(struct mapped_pool *pool, const struct mosaic_pool_config *config);
void mapped_pool_finish(struct mapped_pool *pool);

#endif
