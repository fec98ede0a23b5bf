// Moving memory into an extent of the own file, and back. Every thread of the program is stopped
// meanwhile.
#ifndef ENGINE_FILE_MIGRATE_H
#define ENGINE_FILE_MIGRATE_H

#include "engine/file/vmas.h"

// Memory is migrated an aligned *chunk* at a time, which keeps the number of mappings down.
enum { CHUNK_PAGES = 256 };

static inline struct span chunks_around(struct span span)
{
	return (struct span){span.first / CHUNK_PAGES * CHUNK_PAGES,
			     (span.end + CHUNK_PAGES - 1) / CHUNK_PAGES * CHUNK_PAGES};
}

// A mapping that is no larger than a chunk is migrated whole, and so stays one mapping. A program
// with a guarded stack for each of its fibres has thousands of them.
static inline bool is_migrated_whole(const struct mapping *mapping)
{
	return mapping->end - mapping->start <= CHUNK_PAGES * PAGE;
}

// Copies `old` to a new place in the own file. It is the part of one chunk that lies in `mapping`,
// which was listed in detail. The caller has made it read-only, and read `kinds` from pagemap.
// Anonymous memory of a larger mapping takes room only from its first to its last page with data.
// Pages of zeros are dropped. Returns 0 or a negative errno; -EDQUOT may stand for --swap-max.
int migrate_to_file(struct file_memory *memory, const struct extent *old,
		    const struct mapping *mapping, const uint8_t *kinds);

// Returns an extent in an ancestor's file that may have the bytes of part of `span`, which is
// anonymous and within one chunk. Its span is empty if there is none.
struct extent migrate_find_published(struct file_memory *memory, struct span span);

// Puts such an extent in the place of the anonymous memory, under the conditions of
// migrate_to_file. Pages whose bytes differ stay anonymous. Returns false if it has changed
// nothing.
bool migrate_to_published(struct file_memory *memory, const struct extent *extent,
			  const struct mapping *mapping, const uint8_t *kinds);

// Makes the extents of a span anonymous memory again. Returns 0 or a negative errno.
int migrate_to_anonymous(struct file_memory *memory, struct vmas *vmas, struct span span);

// How many more pages --swap-max allows the tree.
uint64_t migrate_pages_allowed(const struct file_memory *memory);

#endif
