#include "space/slab.h"

#include "os/sys.h"
#include "space/span.h"

#include <string.h>

enum { ALIGNMENT = 16 };

// Each new chunk is as large as all before it, and at least this large, so that mmap is rare.
enum { MIN_CHUNK_BYTES = 1 << 20 };

struct slab_chunk {
	_Alignas(ALIGNMENT) struct slab_chunk *previous;
	size_t bytes;
};

static struct slab_list *list_for(struct slab *slab, size_t bytes)
{
	struct slab_list *list = &slab->free[0];
	while (list->block_bytes && list->block_bytes != bytes)
		list++;
	list->block_bytes = bytes;
	return list;
}

void *slab_take(void *context, size_t bytes)
{
	struct slab *slab = context;
	struct slab_list *list = list_for(slab, bytes);
	void *block = list->first;
	if (block) {
		list->first = *(void **)block;
		return memset(block, 0, bytes);
	}

	bytes = (bytes + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
	if (slab->fresh_bytes < bytes) {
		size_t chunk_bytes = larger(slab->total_bytes, MIN_CHUNK_BYTES);
		char *chunk = os_map(chunk_bytes);
		if (!chunk)
			return NULL;
		*(struct slab_chunk *)chunk = (struct slab_chunk){slab->chunks, chunk_bytes};
		slab->chunks = (struct slab_chunk *)chunk;
		slab->fresh = chunk + sizeof *slab->chunks;
		slab->fresh_bytes = chunk_bytes - sizeof *slab->chunks;
		slab->total_bytes += chunk_bytes;
	}
	block = slab->fresh;
	slab->fresh += bytes;
	slab->fresh_bytes -= bytes;
	return block;
}

void slab_give_back(void *slab, void *block, size_t bytes)
{
	struct slab_list *list = list_for(slab, bytes);
	*(void **)block = list->first;
	list->first = block;
}

struct mosaic_allocator slab_allocator(struct slab *slab)
{
	return (struct mosaic_allocator){slab_take, slab_give_back, slab};
}

void slab_finish(struct slab *slab)
{
	for (struct slab_chunk *chunk; (chunk = slab->chunks);) {
		slab->chunks = chunk->previous;
		os_unmap(chunk, chunk->bytes);
	}
	*slab = (struct slab){0};
}
