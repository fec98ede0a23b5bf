// Pages that a fork shares, each of which holds one frame however many processes map it.
//
// A process that forks first makes a *location*: an array in shared memory with an entry for each
// of its pages that has none. The page's record is *linked* to that entry, and the child inherits
// the link. The entry names the page's *owner*, the one sharer that holds a frame for it. In every
// other sharer the page has RESIDENCY_SHARED.
//
// A sharer unlinks a page when it writes to it or unmaps it. An owner that does so, or evicts the
// page, says so in the entry and posts a notice to its relatives. They then evict the page too, or
// race to become its owner. An owner that dies is noticed in the same way, so nothing is counted.
//
// No byte is ever trusted to a link: it may be out of date, since the kernel copies pages silently.
#ifndef SPACE_LOCATION_H
#define SPACE_LOCATION_H

#include "space/copy.h"

#include <mosaic/types.h>
#include <stdatomic.h>
#include <stdbool.h>

struct space;

enum { LOCATIONS = 64, LOCATION_NO_FILE = -1 };

// Where the process that made a location has written one of its pages, for the other sharers. The
// place stays as it is for as long as any of them has that file on lease.
struct location_copy {
	struct page_copy copy;
	uint8_t before, after; // on the file engine, the pages on each side that are kept so too
	// The maker's `fork` when it published the copy, or 0. The leases of later forks lack the
	// place.
	_Atomic uint32_t fork;
};

struct location {
	struct location_entry *entries; // NULL if this one is unused
	struct location_copy *copies;
	_Atomic bool *has_copies;
	uint32_t size, used;
	uint32_t fork;	// the maker's latest, counted from 1; in others, the one that they descend
			// from
	uint32_t links; // of this process's pages
	mosaic_asid maker;
	uint32_t epoch; // the maker's, which no descendant has: an ASID may be used again
	int file;	// the engine's number for the maker's swap file, or LOCATION_NO_FILE
};

// Zeroed, there are none.
struct locations {
	struct location all[LOCATIONS];
	uint64_t links;
	unsigned relatives; // by the last count, with the children that have yet to join the pool
	// A page that comes back into the program's reach is still shared, as a page of a file is.
	bool stays_shared_on_return;
};

enum location_owner {
	OWNER_SELF, // also of a page that is not linked
	OWNER_RELATIVE,
	OWNER_NONE,    // The first sharer that has the page in RAM should take a frame for it.
	OWNER_EVICTED, // Every sharer should evict the page.
};

// Returns the location that a page is linked to, or NULL.
const struct location *location_of(struct space *space, mosaic_vpn vpn);

enum location_owner location_owner(struct space *space, mosaic_vpn vpn);

// Becomes a page's owner, unless a relative is. Returns whether this process is the owner now.
bool location_claim(struct space *space, mosaic_vpn vpn);

// If this process owns a linked page, makes `next` its owner and tells the relatives. `next` is
// OWNER_NONE or OWNER_EVICTED.
void location_give_up(struct space *space, mosaic_vpn vpn, enum location_owner next);

// Removes a page's link, if it has one. This process must not be the owner of the entry.
void location_unlink(struct space *space, mosaic_vpn vpn);

// Lets relatives find the frame of a page that this process owns.
void location_set_frame(struct space *space, mosaic_vpn vpn, mosaic_pfn pfn);

// Gives a new stamp to the frame that a relative holds for a page, if that can be found.
void location_touch(struct space *space, mosaic_vpn vpn, mosaic_stamp stamp);

// Whether this process made the page's location, lent its file then, and has published no copy.
bool location_may_publish(struct space *space, mosaic_vpn vpn);

// Tells the relatives of a copy. location_may_publish has allowed it.
void location_publish(struct space *space, mosaic_vpn vpn, struct page_copy copy, uint8_t before,
		      uint8_t after);

// Returns the copy of a page that another process has published, or NULL.
const struct location_copy *location_find_copy(struct space *space, mosaic_vpn vpn);

// Makes a location for up to `pages`, in an unused element of the array. Returns NULL if there is
// none, or no memory. location_link or location_free must follow.
struct location *location_create(struct space *space, uint64_t pages, int file);

// Links a page that has a record and no link. This process becomes its owner. Returns false if the
// location is full, or there is no memory.
bool location_link(struct space *space, mosaic_vpn vpn, struct location *location);

// Unmaps a location that has no links.
void location_free(struct location *location);

// The forking process calls this last before each fork.
void locations_count_fork(struct locations *locations, uint32_t epoch);

// Whether a copy may yet be published in a swap file, which must then stay open and on lease.
bool locations_use_file(const struct locations *locations, int file);

// Forgets every link, and tells nobody.
void locations_finish(struct locations *locations);

#endif
