// Large blocks, each of which is a mapping of its own. Resizing one moves no bytes, and unmapping
// one makes the engine drop its pages wherever they are. A few freed mappings are cached for reuse.
//
// There is no lock: any thread or signal handler may call these functions.
#ifndef HEAP_LARGE_H
#define HEAP_LARGE_H

#include "heap/addrmap.h"
#include "heap/heap.h"

enum { LARGE_BYTES = ADDRMAP_REGION_BYTES }; // the size of the smallest large block

// Returns false once more large blocks could use up the mappings that the kernel allows a process.
bool large_has_room(void);

// Returns a block of at least `bytes`, and at least LARGE_BYTES, or NULL if there is no memory.
// `alignment` is a power of two. With `zeroed` the first `bytes` are zeros.
void *large_allocate(size_t alignment, size_t bytes, bool zeroed);

// Frees `block` and returns true, or returns false if `block` is not a large block.
bool large_free(void *block);

// Resizes `block` to `bytes`, which is at least LARGE_BYTES, and returns its new address. Returns
// NULL, and changes nothing, if `block` is not a large block or mremap fails. mremap does fail
// where the program has given parts of the block different protection or advice.
void *large_resize(void *block, size_t bytes);

// Unmaps cached mappings until they add up to at most `max_bytes`.
void large_trim(size_t max_bytes);

// Adds the allocated large blocks to `usage`.
void large_add_usage(struct heap_usage *usage);

#endif
