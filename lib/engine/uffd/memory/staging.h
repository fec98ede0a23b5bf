// The parking area, where a page keeps its frame but is out of the program's reach.
//
// It is registered with the same userfaultfd as the program's memory. The kernel therefore refuses
// to park while an munmap or mremap is unreported, so the handler never takes a page from whatever
// has replaced the mapping that it had in mind.
#ifndef ENGINE_UFFD_MEMORY_STAGING_H
#define ENGINE_UFFD_MEMORY_STAGING_H

#include "engine/uffd/memory/context.h"
#include "space/bitmap.h"

#include <sys/uio.h>

enum { STAGING_MAX_DEFERRED = 128 };

struct staging_area {
	struct uffd_context *context;
	int pidfd;	  // of this process, or negative
	struct span area; // empty until first used
	struct bitmap taken;
	uint32_t taken_count, cursor;
	// Spots whose pages are dead, and not yet freed.
	struct iovec deferred[STAGING_MAX_DEFERRED];
	unsigned deferred_runs, deferred_pages;
};

// Maps an area for a pool of so many frames. Says whether it could.
bool staging_map(struct staging_area *staging, uint64_t frames);

// Moves the area to where it has room for a pool that has grown. Spots keep their numbers.
bool staging_grow(struct staging_area *staging, uint64_t frames);
void staging_register(const struct staging_area *staging);

// mlockall locks the area too, and locked pages could then move into it.
void staging_unlock(const struct staging_area *staging);

// Finds up to `*count` neighbouring free spots.
bool staging_find(const struct staging_area *staging, size_t *count, uint32_t *first);
void staging_take(struct staging_area *staging, uint32_t first, size_t count);

// Gives up spots that are empty.
void staging_free(struct staging_area *staging, uint32_t first, size_t count);

// Marks a spot's page as dead. It is freed with others, at the latest by staging_flush.
void staging_defer_free(struct staging_area *staging, uint32_t slot);
void staging_flush(struct staging_area *staging);

static inline char *staging_address(const struct staging_area *staging, uint32_t slot)
{
	return (char *)address_of(staging->area.first + slot);
}

#endif
