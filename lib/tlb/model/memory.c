#include "tlb/model/memory.h"

#include <stdlib.h>
#include <sys/mman.h>

static void *allocate(void *context, size_t bytes)
{
	(void)context;
	return calloc(1, bytes);
}

static void release(void *context, void *memory, size_t bytes)
{
	(void)context;
	(void)bytes;
	free(memory);
}

const struct mosaic_pool_config large_pool_config = {1 << 20, MOSAIC_HASH_STRIPED, 1};
const struct mosaic_allocator malloc_allocator = {allocate, release, NULL};

bool mapped_pool_init(struct mapped_pool *pool, const struct mosaic_pool_config *config)
{
	*pool = (struct mapped_pool){.bytes = mosaic_pool_bytes(config)};
	void *memory = mmap(NULL, pool->bytes, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	if (memory == MAP_FAILED)
		return false;
	pool->memory = memory;
	return !mosaic_pool_init(&pool->pool, config, memory);
}

void mapped_pool_finish(struct mapped_pool *pool)
{
	if (pool->memory)
		munmap(pool->memory, pool->bytes);
}
