// Which managed addresses are private mappings of a backing file. The rest is anonymous memory.
//
// In such an *extent*, a page that the program has only read is a page of the file's cache. A page
// that it has written is anonymous, and the file's bytes under that page mean nothing.
//
// This is only a table: nothing here maps memory. The engine lock guards it.
#ifndef ENGINE_FILE_EXTENTS_H
#define ENGINE_FILE_EXTENTS_H

#include "space/span.h"

enum { NO_FILE = -1 };

// Memory becomes an extent one aligned *chunk* of 1 MiB at a time, which keeps the number of
// mappings down.
enum { CHUNK_PAGES = 256 };

// An extent or, with NO_FILE, a run of addresses that has none. Either is called a *part*.
struct extent {
	struct span span;
	uint64_t offset; // of its first page in the file, in pages
	int file;	 // an index into the files of backing.h, or NO_FILE
};

// Zeroed, it is empty.
struct extents {
	struct extent *all; // sorted and disjoint
	size_t count;
	size_t bytes; // allocated for `all`
};

// Returns the part with which `span` begins, cut down to `span`.
struct extent extents_at(const struct extents *extents, struct span span);

// Visits each part of the span `within`, with or without a file. The body may change the table.
#define FOR_EACH_PART(part, extents, within)                                                       \
	for (struct extent part = extents_at(extents, within); !span_empty(part.span);             \
	     part = extents_at(extents, (struct span){part.span.end, (within).end}))

bool extents_any_in(const struct extents *extents, struct span span);

// Replaces what the table has for `extent.span`, and merges neighbours that continue each other in
// one file. NO_FILE leaves that span with no extent. Ends the program if the table cannot grow.
void extents_set(struct extents *extents, struct extent extent);

// Returns the offsets in the file, in pages, of the addresses `pages` of `extent`.
static inline struct span extent_offsets(const struct extent *extent, struct span pages)
{
	uint64_t first = extent->offset + (pages.first - extent->span.first);
	return (struct span){first, first + span_pages(pages)};
}

// Returns `span`, widened to whole chunks.
static inline struct span chunks_around(struct span span)
{
	return (struct span){span.first / CHUNK_PAGES * CHUNK_PAGES,
			     (span.end + CHUNK_PAGES - 1) / CHUNK_PAGES * CHUNK_PAGES};
}

#endif
