// The parking area, where a page keeps its frame but is out of the program's reach.
//
// It is registered with the same userfaultfd as the program's memory. The kernel therefore refuses
// to park while an munmap or mremap is unreported, so the handler never takes a page from whatever
// has replaced the mapping that it had in mind.
#ifndef ENGINE_UFFD_MEMORY_LOT_H
#define ENGINE_UFFD_MEMORY_LOT_H

#include "engine/uffd/memory/port.h"
#include "space/bitmap.h"

#include <sys/uio.h>

enum { LOT_LITTER_PAGES = 128 };

struct lot {
	struct port *port;
	int pidfd;	  // of this process, or negative
	struct span area; // empty until first used
	struct bitmap taken;
	uint32_t taken_count, cursor;
	// Spots whose pages are dead, and not yet freed.
	struct iovec litter[LOT_LITTER_PAGES];
	unsigned litter_runs, litter_pages;
};

// Maps an area for a pool of so many frames. Says whether it could.
bool lot_open(struct lot *lot, uint64_t frames);

// Moves the area to where it has room for a pool that has grown. Spots keep their numbers.
bool lot_grow(struct lot *lot, uint64_t frames);
void lot_register(const struct lot *lot);

// mlockall locks the area too, and locked pages could then move into it.
void lot_unlock(const struct lot *lot);

// Finds up to `*count` neighbouring free spots.
bool lot_find(const struct lot *lot, size_t *count, uint32_t *first);
void lot_take(struct lot *lot, uint32_t first, size_t count);

// Gives up spots that are empty.
void lot_free(struct lot *lot, uint32_t first, size_t count);

// Marks a spot's page as dead. It is freed with others, at the latest by lot_sweep.
void lot_discard(struct lot *lot, uint32_t spot);
void lot_sweep(struct lot *lot);

static inline char *lot_address(const struct lot *lot, uint32_t spot)
{
	return (char *)address_of(lot->area.first + spot);
}

#endif
