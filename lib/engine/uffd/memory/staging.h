// The staging area: the mapping in which parked pages lie, in RAM but out of the program's reach. A
// *slot* is one page of it, numbered from 0. This module allocates slots, and park.h moves the
// pages.
//
// The area is registered with the same userfaultfd as the program's memory. The kernel therefore
// refuses to park while an munmap or mremap is unreported, so the handler never takes a page from
// whatever has replaced the mapping that it meant.
//
// The handler alone calls these functions.
#ifndef ENGINE_UFFD_MEMORY_STAGING_H
#define ENGINE_UFFD_MEMORY_STAGING_H

#include "engine/uffd/memory/context.h"
#include "space/bitmap.h"

#include <sys/uio.h>

// Freeing pages takes three system calls and flushes the program's TLB, so it is done for this many
// at once. Until then they use RAM without holding frames.
enum { STAGING_MAX_DEFERRED = 128 };

// The owner sets `context` and `pidfd`, and zeroes the rest.
struct staging_area {
	struct uffd_context *context;
	int pidfd;	     // of the program, or negative
	struct span area;    // empty until staging_map
	struct bitmap taken; // the slots that hold a page, those in `deferred` included
	uint32_t taken_count;
	uint32_t cursor;			     // the slot at which the next search begins
	struct iovec deferred[STAGING_MAX_DEFERRED]; // runs of slots that await staging_flush
	unsigned deferred_runs;
	unsigned deferred_pages;
};

// Maps an area for a pool of `frames` frames, or a smaller one if address space is short. The
// caller then registers it. Returns whether there is an area.
bool staging_map(struct staging_area *staging, uint64_t frames);

// Enlarges the area for a pool of `frames` frames. Slots keep their numbers and pages, but change
// their addresses. Returns false if the area was large enough, or could not grow.
bool staging_grow(struct staging_area *staging, uint64_t frames);

// Registers the area with the userfaultfd. Ends the process on failure.
void staging_register(const struct staging_area *staging);

// Unlocks the area if mlockall has locked it. MOVE works between two locked mappings, so locked
// pages could otherwise be parked and reach the disk.
void staging_unlock(const struct staging_area *staging);

// Finds a run of at most `*count` free slots, and stores its start in `*first` and its length in
// `*count`. Does not take them. Returns false if no slot is free.
bool staging_find(const struct staging_area *staging, size_t *count, uint32_t *first);

// Marks `count` slots from `first` on as taken.
void staging_take(struct staging_area *staging, uint32_t first, size_t count);

// Frees `count` slots from `first` on, whose pages have been moved out.
void staging_free(struct staging_area *staging, uint32_t first, size_t count);

// Queues `slot` to be freed together with the page that it still holds. Flushes a full queue.
void staging_defer_free(struct staging_area *staging, uint32_t slot);

// Frees the queued slots, and gives their pages back to the kernel.
void staging_flush(struct staging_area *staging);

static inline char *staging_address(const struct staging_area *staging, uint32_t slot)
{
	return (char *)address_of(staging->area.first + slot);
}

#endif
