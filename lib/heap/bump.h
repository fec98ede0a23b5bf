// A bump allocator of bounded size, which costs next to nothing to start. New blocks are taken one
// after another from a range that is mapped as it fills. A freed block waits in a list for its size
// class, and no memory is ever returned to the kernel.
//
// There is no lock: the caller must let only one call at a time use a heap. Each change takes
// effect by one store, so a call that a signal handler cuts short by longjmp leaks a block at
// worst.
#ifndef HEAP_BUMP_H
#define HEAP_BUMP_H

#include "heap/heap.h"

#include <stdatomic.h>
#include <stdint.h>

enum {
	BUMP_MAX_BLOCK_BYTES = 1 << 20,
	BUMP_CLASSES = 64,	 // enough for BUMP_MAX_BLOCK_BYTES
	BUMP_LINEAR_CLASSES = 8, // the first classes, which are HEAP_ALIGNMENT apart
	BUMP_MAGIC_USED = 0x600db10c,
	BUMP_MAGIC_FREE = 0x7ee0b10c,
};

// Lies just before each block.
struct bump_header {
	uint32_t magic; // BUMP_MAGIC_USED or BUMP_MAGIC_FREE
	uint32_t class;
};

// All zeros until bump_open has succeeded.
struct bump_heap {
	char *start;
	size_t capacity;	  // of the reserved range of addresses
	size_t mapped_bytes;	  // the part of that range that is accessible
	size_t end_offset;	  // where the last block ends
	void *free[BUMP_CLASSES]; // lists of freed blocks, linked through their first words
};

// Reserves `capacity` bytes of addresses for `heap`. This is the slow path of bump_open.
bool bump_reserve(struct bump_heap *heap, size_t capacity);

// Makes `heap` ready for use, unless it is already. `capacity` is a power of two, and at least 128
// KiB. Returns false if the addresses cannot be reserved.
static inline bool bump_open(struct bump_heap *heap, size_t capacity)
{
	return heap->capacity || bump_reserve(heap, capacity);
}

// Returns whether `block` points into `heap`. Any thread may ask this at any time.
static inline bool bump_contains(const struct bump_heap *heap, const void *block)
{
	return (uintptr_t)block - (uintptr_t)heap->start < heap->capacity;
}

// Returns a block from the open `heap`, or NULL if `heap` is full or `bytes` or `alignment` exceeds
// BUMP_MAX_BLOCK_BYTES. `alignment` is a power of two, and at least HEAP_ALIGNMENT.
void *bump_allocate(struct bump_heap *heap, size_t alignment, size_t bytes, bool zeroed);

// Returns the usable size of `block`. Aborts unless `block` is allocated.
size_t bump_size(const void *block);

// Adds the mapped and the allocated bytes of `heap` to `usage`.
void bump_add_usage(const struct bump_heap *heap, struct heap_usage *usage);

// Aborts with a message about `block`, whose header shows a double free or corruption.
_Noreturn void bump_abort_on_bad_block(const void *block);

static inline struct bump_header *bump_header(const void *block)
{
	return (struct bump_header *)block - 1;
}

// Returns the size class for a block of `bytes`. With their headers, the sizes rise in steps of 16
// bytes up to 128, and then in four steps to each doubling.
static inline unsigned bump_class(size_t bytes)
{
	size_t steps = (sizeof(struct bump_header) + bytes - 1) / HEAP_ALIGNMENT;
	unsigned shift = 61 - (unsigned)__builtin_clzl(steps | BUMP_LINEAR_CLASSES / 2);
	return 4 * shift + (unsigned)(steps >> shift);
}

// Returns the size class in the header of `block`. Aborts unless `block` is allocated.
static inline unsigned bump_checked_class(const void *block)
{
	const struct bump_header *header = bump_header(block);
	if (header->magic != BUMP_MAGIC_USED || header->class >= BUMP_CLASSES)
		bump_abort_on_bad_block(block);
	return header->class;
}

// Allocates the most recently freed block of the class for `bytes`, which is at most
// BUMP_MAX_BLOCK_BYTES. Returns NULL if there is none, or if that block lacks the `alignment`.
static inline void *bump_reuse(struct bump_heap *heap, size_t alignment, size_t bytes)
{
	unsigned class = bump_class(bytes);
	void **block = heap->free[class];
	if (!block || (uintptr_t)block & (alignment - 1))
		return NULL;
	// If the program has overwritten the link after freeing the block, the rest of the list
	// leaks.
	heap->free[class] = bump_contains(heap, *block) ? *block : NULL;
	bump_header(block)->magic = BUMP_MAGIC_USED;
	return block;
}

// Frees a `block` of `heap`. Aborts unless `block` is allocated.
static inline void bump_free(struct bump_heap *heap, void *block)
{
	unsigned class = bump_checked_class(block);
	bump_header(block)->magic = BUMP_MAGIC_FREE;
	*(void **)block = heap->free[class];
	atomic_signal_fence(memory_order_release);
	heap->free[class] = block;
}

#endif
