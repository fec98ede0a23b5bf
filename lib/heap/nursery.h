// A heap of bounded size that costs next to nothing to start: blocks are cut one after another from
// a range that is mapped as it fills, and freed ones wait in a list for their size.
//
// It has no lock. Each change takes effect by one store, so one that is cut short loses a block at
// worst.
#ifndef HEAP_NURSERY_H
#define HEAP_NURSERY_H

#include "heap/heap.h"

#include <stdint.h>

enum { NURSERY_CLASSES = 64 };

// All zeros until it is opened.
struct nursery {
	char *start;
	size_t capacity, mapped_bytes, cut_bytes, free_bytes;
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
void nursery_free(struct nursery *nursery, void *block);
size_t nursery_size(const void *block);
void nursery_add_usage(const struct nursery *nursery, struct heap_usage *usage);

#endif
