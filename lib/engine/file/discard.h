// Making pages of an extent read as zeros, with no new mapping.
#ifndef ENGINE_FILE_DISCARD_H
#define ENGINE_FILE_DISCARD_H

#include "engine/file/memory.h"

// Makes the pages of `part` read as zeros, and records them as absent. `part` is of one extent, and
// has at most PAGEMAP_PAGES. Returns 0 or a negative errno, after which only some of the pages may
// be zeros. Only the scanner calls this, under the engine lock; the program may be running.
int discard_in_place(struct file_memory *memory, const struct extent *part);

#endif
