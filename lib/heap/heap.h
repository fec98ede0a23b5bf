// The heap that takes the place of glibc's. All of its memory is mapped through the engine. A block
// comes from one of three allocators:
//
//   bump.h    the first 2 MiB of a process with one thread, so that a short program never pays for
//             starting jemalloc
//   medium.h  jemalloc, from there on
//   large.h   a mapping for each block of 1 MiB or more
//
// Any thread may call these functions. So may a signal handler, even one that has interrupted them.
#ifndef HEAP_HEAP_H
#define HEAP_HEAP_H

#include <stdbool.h>
#include <stddef.h>

enum { HEAP_ALIGNMENT = 16 }; // of every block, however small

// Returns a new block, or NULL with errno set to ENOMEM.
void *heap_allocate(size_t bytes);

// Returns a new block of zeros, or NULL with errno set to ENOMEM.
void *heap_allocate_zeroed(size_t bytes);

// Returns a new block at a multiple of `alignment`, which is a power of two, or NULL with errno set
// to ENOMEM.
void *heap_allocate_aligned(size_t alignment, size_t bytes);

// Frees `block`, which must not be NULL. A block of another allocator is passed to `free_foreign`,
// or ignored if `free_foreign` is NULL.
void heap_free(void *block, void (*free_foreign)(void *));

// Returns the usable size of `block`, or 0 if it is another allocator's. `block` must not be NULL.
size_t heap_size(const void *block);

// Returns whether `block`, which must not be NULL, is this heap's and not another allocator's.
bool heap_owns(const void *block);

// Resizes a `block` of this heap as realloc does, to `bytes` above 0. Returns the block's new
// address, or NULL if there is no memory; `block` is then unchanged.
void *heap_resize(void *block, size_t bytes);

// Starts jemalloc now, and stops using the bump allocator, which has no lock. Call this before
// calling jemalloc directly, or before there may be threads that glibc does not know of.
void heap_start_jemalloc(void);

// Returns to the kernel all the free memory that it can.
void heap_trim(void);

struct heap_usage {
	size_t system_bytes; // taken from the kernel for all but the large blocks
	size_t used_bytes;   // the part of `system_bytes` that is allocated
	size_t large_blocks; // how many large blocks are allocated
	size_t large_bytes;  // their total size
};

// Returns the heap's statistics, for mallinfo and its relatives.
struct heap_usage heap_usage(void);

#endif
