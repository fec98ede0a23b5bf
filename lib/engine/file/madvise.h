// madvise on managed memory, with the effect that it has on anonymous memory.
#ifndef ENGINE_FILE_MADVISE_H
#define ENGINE_FILE_MADVISE_H

#include "engine/file/scanner.h"

// Returns whether `advice` throws away the bytes of private anonymous pages.
bool madvise_discards(int advice);

// Applies `advice` to `span`, which may also have parts that are not managed, and updates the
// records. Returns what madvise would: 0 or a negative errno. The caller is a thread of the program
// that holds the engine lock.
long madvise_managed(struct scanner *s, struct span span, int advice);

#endif
