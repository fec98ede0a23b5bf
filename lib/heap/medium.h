// Blocks from jemalloc, whose records lie apart from the blocks: it touches no page to free it.
#ifndef HEAP_MEDIUM_H
#define HEAP_MEDIUM_H

#include "heap/heap.h"
#include "heap/jemalloc.h"
#include "os/sys.h"

struct medium_thread {
	const uint64_t *allocated, *freed; // jemalloc's counts of this thread's bytes
	uint64_t review_at;		   // a value of `freed`
	int64_t reported;		   // their difference at the last review
	bool tight;			   // as in struct slack, at the last review
};
extern __thread struct medium_thread medium_thread
	__attribute__((tls_model("initial-exec"), visibility("hidden")));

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

// Gives free pages back, if there are too many.
void medium_review(void);

static inline void medium_review_if_due(void)
{
	if (!medium_thread.freed || *medium_thread.freed >= medium_thread.review_at)
		medium_review();
}

// The next block of its size would take its place, and have it read back. Returns the block.
void *medium_discard_if_away(void *block);

static inline void medium_free(void *block)
{
	if ((uintptr_t)block % PAGE_BYTES == 0 && medium_thread.tight)
		block = medium_discard_if_away(block);
	jemalloc_free(block);
	medium_review_if_due();
}

void *medium_resize(void *block, size_t bytes);
void medium_trim(void);
void medium_add_usage(struct heap_usage *usage);

#endif
