// Blocks that are mappings of their own. Resizing one moves no bytes, and freeing one makes the
// engine forget its pages wherever they are. A few freed ones are kept as spares.
//
// There is no lock.
#ifndef HEAP_LARGE_H
#define HEAP_LARGE_H

#include "heap/heap.h"
#include "heap/owners.h"

enum { LARGE_BYTES = OWNERS_PLOT_BYTES };

// False once more of them could use up the mappings that the kernel allows a process.
bool large_has_room(void);

void *large_allocate(size_t alignment, size_t bytes, bool zeroed);

// These return false and NULL if the pointer is no large block. A resize, which is to LARGE_BYTES
// or more, also fails where the program has given parts of the block different protection or
// advice.
bool large_free(void *block);
void *large_resize(void *block, size_t bytes);

// Unmaps spares until they take no more than this.
void large_trim(size_t most_bytes);

void large_add_usage(struct heap_usage *usage);

#endif
