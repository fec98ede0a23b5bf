// Blocks from jemalloc, whose records lie apart from the blocks: it touches no page to free it.
#ifndef HEAP_MEDIUM_H
#define HEAP_MEDIUM_H

#include "heap/heap.h"
#include "heap/jemalloc.h"

void medium_start(void);

// jemalloc would align 8 bytes or fewer to 8.
static inline size_t medium_request(size_t bytes)
{
	return bytes < HEAP_ALIGNMENT ? HEAP_ALIGNMENT : bytes;
}

static inline void *medium_allocate(size_t alignment, size_t bytes, bool zeroed)
{
	int flags = (alignment > HEAP_ALIGNMENT ? __builtin_ctzl(alignment) : 0) |
		    (zeroed ? JEMALLOC_ZERO : 0);
	return flags ? jemalloc_mallocx(medium_request(bytes), flags)
		     : jemalloc_malloc(medium_request(bytes));
}

static inline size_t medium_size(const void *block)
{
	return jemalloc_malloc_usable_size(block);
}

void *medium_resize(void *block, size_t bytes);
void medium_free(void *block);
void medium_trim(void);
void medium_add_usage(struct heap_usage *usage);

#endif
