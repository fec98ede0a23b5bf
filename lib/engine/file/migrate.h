// Moving memory into an extent of the process's own file, and back.
//
// Only the scanner calls these functions, under the engine lock. While memory moves, every thread
// of the program must be stopped.
#ifndef ENGINE_FILE_MIGRATE_H
#define ENGINE_FILE_MIGRATE_H

#include "engine/file/vmas.h"

// Returns whether all of `mapping` becomes an extent, even its untouched pages. A mapping that is
// no larger than a chunk does, and so stays one mapping: a program with a guarded stack for each of
// its fibres has thousands of them.
static inline bool is_migrated_whole(const struct mapping *mapping)
{
	return mapping->end - mapping->start <= CHUNK_PAGES * PAGE;
}

// Copies `old` to newly reserved offsets of the own file, and maps those in its place. `old` is
// anonymous memory or an extent, within one chunk and within `mapping`, which was listed in detail.
// The caller has made it read-only, and then read the `kinds` of its pages.
//
// Pages of zeros are dropped, and anonymous memory of a large mapping may become an extent only
// from its first to its last page with data. Returns 0 or a negative errno; -EDQUOT may stand for
// --swap-max.
int migrate_to_file(struct file_memory *memory, const struct extent *old,
		    const struct mapping *mapping, const uint8_t *kinds);

// Turns the extents in `span` back into anonymous memory with the same bytes. `vmas` has been
// listed in detail since the threads stopped. Returns 0 or a negative errno, after which some
// extents may be left.
int migrate_to_anonymous(struct file_memory *memory, const struct vmas *vmas, struct span span);

// Returns how many more pages of swap file --swap-max allows the processes of the pool together, or
// UINT64_MAX if there is no limit.
uint64_t migrate_pages_allowed(const struct file_memory *memory);

#endif
