// The heap that takes the place of glibc's. All of its memory is mapped through the engine.
//
//   nursery.h  the first 2 MiB of a process with one thread, which then pays for nothing more
//   medium.h   jemalloc, from there on
//   large.h    a mapping for each block of 1 MiB or more
//
// A signal handler may use the heap while its thread is inside it.
#ifndef HEAP_HEAP_H
#define HEAP_HEAP_H

#include <stdbool.h>
#include <stddef.h>

enum { HEAP_ALIGNMENT = 16 }; // of every block, however small

// These return NULL, with ENOMEM, if there is no memory. `alignment` is a power of two.
void *heap_allocate(size_t bytes);
void *heap_allocate_zeroed(size_t bytes);
void *heap_allocate_aligned(size_t alignment, size_t bytes);

// These take any pointer but NULL. One that is not this heap's goes to `otherwise`, if that is
// given, and has size 0.
void heap_free(void *block, void (*otherwise)(void *));
size_t heap_size(const void *block);
bool heap_owns(const void *block);

// Takes a block of this heap, and leaves it alone on failure.
void *heap_resize(void *block, size_t bytes);

// Leaves the nursery: before threads that glibc will not know of, or a direct call of jemalloc.
void heap_grow_up(void);

// Gives back all the free memory that it can.
void heap_trim(void);

struct heap_usage {
	size_t held_bytes, used_bytes; // without the large blocks
	size_t large_blocks, large_bytes;
};
struct heap_usage heap_usage(void);

#endif
