// Medium blocks, which come from jemalloc: as a rule, those of less than 1 MiB (heap.h). jemalloc
// keeps its records apart from the blocks, so freeing a block brings none of its pages back into
// RAM.
//
// jemalloc *purges* free pages, or returns them to the kernel, by their age alone and over ten
// seconds. In a full pool they would be written out long before that. So this module also purges
// when the bytes in use have fallen by more than pressure.h allows the heap to cache.
//
// Any thread may call these functions after medium_start, but not from a signal handler that has
// interrupted one of them.
#ifndef HEAP_MEDIUM_H
#define HEAP_MEDIUM_H

#include "heap/heap.h"
#include "heap/jemalloc.h"
#include "os/sys.h"

// Each thread's state for medium_check_purge.
struct medium_thread {
	const uint64_t *allocated; // jemalloc's count of the bytes that this thread has allocated
	const uint64_t *freed;	   // and of those that it has freed; NULL before the first check
	uint64_t check_at;	   // the value of `*freed` at which the next check is due
	int64_t reported;	   // `*allocated - *freed` at the last check
	bool pressure_is_high;	   // The pool was nearly full at the last check (pressure.h).
};
extern __thread struct medium_thread medium_thread
	__attribute__((tls_model("initial-exec"), visibility("hidden")));

// Initialises jemalloc. Leaves errno unchanged.
void medium_start(void);

// Returns the size to ask of jemalloc for `bytes`. jemalloc would align 8 bytes or fewer only to 8.
static inline size_t medium_request(size_t bytes)
{
	return bytes < HEAP_ALIGNMENT ? HEAP_ALIGNMENT : bytes;
}

// Returns a new block, or NULL if there is no memory. `alignment` is a power of two.
static inline void *medium_allocate(size_t alignment, size_t bytes, bool zeroed)
{
	int flags = (alignment > HEAP_ALIGNMENT ? __builtin_ctzl(alignment) : 0) |
		    (zeroed ? JEMALLOC_ZERO : 0);
	return flags ? jemalloc_mallocx(medium_request(bytes), flags)
		     : jemalloc_malloc(medium_request(bytes));
}

// Returns the usable size of `block`.
static inline size_t medium_size(const void *block)
{
	return jemalloc_malloc_usable_size(block);
}

// Adds this thread's recent allocations and frees to the process's total, and purges if that total
// has fallen too far. Also trims the cache of large blocks to the same limit.
void medium_check_purge(void);

// Calls medium_check_purge if this thread has freed enough since the last such call, or made none.
static inline void medium_check_purge_if_due(void)
{
	if (!medium_thread.freed || *medium_thread.freed >= medium_thread.check_at)
		medium_check_purge();
}

// Discards the pages of `block`, which is about to be freed, if it has pages of its own and is out
// of RAM. The next allocation of that size would otherwise read them back only to overwrite them.
// Returns `block`, so that the caller need save no register.
void *medium_discard_if_away(void *block);

static inline void medium_free(void *block)
{
	if ((uintptr_t)block % PAGE_BYTES == 0 && medium_thread.pressure_is_high)
		block = medium_discard_if_away(block);
	jemalloc_free(block);
	medium_check_purge_if_due();
}

// Resizes `block` as realloc does. Returns NULL, and changes nothing, if there is no memory.
void *medium_resize(void *block, size_t bytes);

// Empties this thread's cache in jemalloc, and purges all free pages.
void medium_trim(void);

// Adds jemalloc's active and allocated bytes to `usage`.
void medium_add_usage(struct heap_usage *usage);

#endif
