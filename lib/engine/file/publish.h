// Letting the relatives of a fork share one copy of their pages on disk.
//
// A process that migrates pages which it shares with descendants *publishes* the extent, in the
// location entries of space/location.h. A descendant that must page out the same memory maps those
// offsets of its ancestor's file, and writes nothing.
//
// Only the scanner calls these functions, under the engine lock and with every thread of the
// program stopped.
#ifndef ENGINE_FILE_PUBLISH_H
#define ENGINE_FILE_PUBLISH_H

#include "engine/file/memory.h"

// Publishes the shared pages of the new `extent`, and adds its offsets to every lease, if at least
// half of its pages with data are shared. `data` has a 1 for each page of the extent that is not
// all zeros. Every page that is not published stops counting as shared.
void publish_extent(struct file_memory *memory, const struct extent *extent, const uint8_t *data);

// Returns an extent in an ancestor's file that probably has the bytes of some of `span`, which is
// anonymous and within one chunk. The span of the result is empty if there is none.
struct extent publish_find(struct file_memory *memory, struct span span);

// Replaces anonymous memory with `extent`, a result of publish_find. The memory is part of
// `mapping`, which was listed in detail. The caller has made it read-only, and then read the
// `kinds` of its pages. The bytes are compared: equal pages become parked, and the others stay
// anonymous. Returns false, with the memory as it was, if too many differ or a call fails.
bool publish_map(struct file_memory *memory, const struct extent *extent,
		 const struct mapping *mapping, const uint8_t *kinds);

#endif
