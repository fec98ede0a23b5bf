// mremap of managed memory. What the program takes for one mapping may be several in the kernel,
// some of them extents, so the call is emulated where the kernel's own would fail or go wrong.
#ifndef ENGINE_FILE_REMAP_H
#define ENGINE_FILE_REMAP_H

#include "engine/file/memory.h"

// Has the effect of mremap with these arguments, on any memory, and updates the records. Returns
// the new address or a negative errno. The caller is a thread of the program that holds the engine
// lock.
long remap(struct file_memory *memory, uintptr_t start, size_t bytes, size_t new_bytes, int flags,
	   uintptr_t target);

#endif
