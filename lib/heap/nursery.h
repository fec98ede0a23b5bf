// A heap of bounded size that costs next to nothing to start: blocks are cut one after another from
// a range that is mapped as it fills, and freed ones wait in a list for their size.
//
// It has no lock. Each change takes effect by one store, so one that is cut short loses a block at
// worst.
#ifndef HEAP_NURSERY_H
#define HEAP_NURSERY_H

#include "heap/heap.h"

#include <stdatomic.h>
#include <stdint.h>

enum {
	NURSERY_MOST_BYTES = 1 << 20,
	NURSERY_CLASSES = 64,
	NURSERY_EVEN_CLASSES = 8,
	NURSERY_USED = 0x600db10c,
	NURSERY_FREE = 0x7ee0b10c,
};

// It lies before each block.
struct nursery_header {
	uint32_t mark, class;
};

// All zeros until it is opened.
struct nursery {
	char *start;
	size_t capacity, mapped_bytes, cut_bytes;
	void *free[NURSERY_CLASSES];
};

bool nursery_reserve(struct nursery *nursery, size_t capacity);

// Reserves its addresses, unless it has them. `capacity` is a power of two.
static inline bool nursery_open(struct nursery *nursery, size_t capacity)
{
	return nursery->capacity || nursery_reserve(nursery, capacity);
}

static inline bool nursery_has(const struct nursery *nursery, const void *block)
{
	return (uintptr_t)block - (uintptr_t)nursery->start < nursery->capacity;
}

// NULL if it is full.
void *nursery_allocate(struct nursery *nursery, size_t alignment, size_t bytes, bool zeroed);
size_t nursery_size(const void *block);
void nursery_add_usage(const struct nursery *nursery, struct heap_usage *usage);

// Aborts for a block whose header is not that of one in use.
_Noreturn void nursery_reject(const void *block);

static inline struct nursery_header *nursery_header(const void *block)
{
	return (struct nursery_header *)block - 1;
}

// With their headers, blocks come in steps of 16 bytes up to 128, then in four sizes to a doubling.
static inline unsigned nursery_class(size_t bytes)
{
	size_t steps = (sizeof(struct nursery_header) + bytes - 1) / HEAP_ALIGNMENT;
	unsigned shift = 61 - (unsigned)__builtin_clzl(steps | NURSERY_EVEN_CLASSES / 2);
	return 4 * shift + (unsigned)(steps >> shift);
}

static inline unsigned nursery_checked_class(const void *block)
{
	const struct nursery_header *header = nursery_header(block);
	if (header->mark != NURSERY_USED || header->class >= NURSERY_CLASSES)
		nursery_reject(block);
	return header->class;
}

// A freed block for at most NURSERY_MOST_BYTES, or NULL.
static inline void *nursery_reuse(struct nursery *nursery, size_t alignment, size_t bytes)
{
	unsigned class = nursery_class(bytes);
	void **block = nursery->free[class];
	if (!block || (uintptr_t)block & (alignment - 1))
		return NULL;
	// The program may have written to it since, which loses the rest of the list.
	nursery->free[class] = nursery_has(nursery, *block) ? *block : NULL;
	nursery_header(block)->mark = NURSERY_USED;
	return block;
}

static inline void nursery_free(struct nursery *nursery, void *block)
{
	unsigned class = nursery_checked_class(block);
	nursery_header(block)->mark = NURSERY_FREE;
	*(void **)block = nursery->free[class];
	atomic_signal_fence(memory_order_release);
	nursery->free[class] = block;
}

#endif
