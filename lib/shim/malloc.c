// The parts of glibc's malloc family that jemalloc lacks. The rest is exported as jemalloc has it,
// and gets its memory from the shim's mmap.
#include "shim/interpose.h"

#include <errno.h>
#include <malloc.h>
#include <mosaic/types.h>
#include <stdlib.h>

void *jemalloc_memalign(size_t alignment, size_t bytes);
void *jemalloc_realloc(void *block, size_t bytes);

// jemalloc leaves errno alone when it cannot resize a block.
INTERPOSE void *realloc(void *block, size_t bytes)
{
	void *resized = jemalloc_realloc(block, bytes);
	if (!resized && bytes)
		errno = ENOMEM;
	return resized;
}

// glibc rounds an alignment up to a power of two, where jemalloc refuses it.
INTERPOSE void *memalign(size_t alignment, size_t bytes)
{
	size_t power = 1;
	while (power && power < alignment)
		power *= 2;
	void *block = power ? jemalloc_memalign(power, bytes) : NULL;
	if (!block)
		errno = power ? ENOMEM : EINVAL;
	return block;
}

INTERPOSE void *valloc(size_t bytes)
{
	return memalign(MOSAIC_PAGE_BYTES, bytes);
}

// jemalloc gives a block that is aligned to a page a whole number of them.
INTERPOSE void *pvalloc(size_t bytes) __attribute__((alias("valloc")));
