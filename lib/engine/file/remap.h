// mremap, of what the program takes for one mapping and the kernel has as several.
#ifndef ENGINE_FILE_REMAP_H
#define ENGINE_FILE_REMAP_H

#include "engine/file/memory.h"

// Returns what the kernel would.
long remap(struct file_memory *memory, uintptr_t start, size_t bytes, size_t new_bytes, int flags,
	   uintptr_t target);

#endif
