// Pages that a fork shares, each of which holds one frame however many processes map it. A *frame*
// is the right to keep one page in RAM, and its *stamp* is the time of the page's last known use.
//
// Before a fork, the parent makes a *location*: an array in shared memory, with an entry for each
// of its pages that has none yet. That process is the location's *maker*. The page's record is
// *linked* to the entry, and the child inherits the link. The entry names the page's *owner*, the
// one sharer that holds a frame for the page. In every other sharer the page has RESIDENCY_SHARED.
// Processes that descend by fork from one process are each other's *relatives*.
//
// A sharer unlinks a page when it writes to the page or unmaps it. An owner that unlinks or evicts
// a page says so in the entry, and posts a notice to its relatives. They then race to become the
// owner, or evict the page too. An entry that names a dead process has no owner, so entries need no
// reference counts.
//
// A link decides only which process counts a page, never what the page contains: the kernel copies
// shared pages silently, so a link may be out of date.
//
// Calls are serialized like any other use of the space (space/space.h). Relatives change entries at
// any time, with atomic operations.
#ifndef SPACE_LOCATION_H
#define SPACE_LOCATION_H

#include "space/copy.h"

#include <mosaic/types.h>
#include <stdatomic.h>
#include <stdbool.h>

struct space;

enum {
	LOCATIONS = 64, // the most that one process can have, those that it inherited included
	LOCATION_NO_FILE = -1,
};

// Where a location's maker has written one of its pages to swap, so that the other sharers need
// not. That part of the file is not overwritten while any of them has the file on lease.
struct location_copy {
	struct page_copy copy;

	// On the file engine: how many pages just below and just above this one were written to the
	// file with it, so that a sharer can map them all at once. 0 on the other engine.
	uint8_t before;
	uint8_t after;

	// The maker's `fork` when it published the copy; 0 until then. The children of later forks
	// may not use the copy, because their leases do not cover it.
	_Atomic uint32_t fork;
};

// One process's view of a location.
struct location {
	struct location_entry *entries; // in shared memory; NULL if this struct is unused
	struct location_copy *copies;	// in shared memory, one for each entry
	_Atomic bool *has_copies;	// in shared memory: whether any copy has been published
	uint32_t size;			// in entries
	uint32_t used;			// how many entries the maker has handed out

	// In the maker, how many forks there have been since the location was made. In any other
	// process, the number of the fork that it descends from.
	uint32_t fork;

	uint32_t links; // how many of this process's pages are linked to the location
	mosaic_asid maker;

	// The maker's depth in the tree of forks: `epoch` of its space. This tells the maker from
	// its descendants, which `maker` cannot, since an ASID may be reused.
	uint32_t epoch;

	int file; // the engine's number for the maker's swap file, or LOCATION_NO_FILE
};

// The locations of one process. A zeroed struct has none.
struct locations {
	struct location all[LOCATIONS];
	uint64_t links; // how many of this process's pages are linked

	// How many relatives were alive at the last count, including children that have yet to join
	// the pool. The engine sets this.
	unsigned relatives;

	// Whether a page keeps its link when it is swapped out, or mapped again after being parked.
	// The file engine sets this, because its sharers map the same page of a file's cache again.
	bool stays_shared_on_return;
};

enum location_owner {
	OWNER_SELF, // This process owns the page, or the page is not linked.
	OWNER_RELATIVE,
	OWNER_NONE,    // The first sharer that has the page in RAM should take a frame for it.
	OWNER_EVICTED, // The owner has evicted the page, and so should every other sharer.
};

// Returns the location that page `vpn` is linked to, or NULL.
const struct location *location_of(struct space *space, mosaic_vpn vpn);

// Returns who owns page `vpn` now.
enum location_owner location_owner(struct space *space, mosaic_vpn vpn);

// Makes this process the owner of page `vpn`, unless a living relative is. Returns whether this
// process is the owner now.
bool location_claim(struct space *space, mosaic_vpn vpn);

// If page `vpn` is linked and this process owns it, sets its owner to `next` and notifies the
// relatives. `next` is OWNER_NONE or OWNER_EVICTED.
void location_give_up(struct space *space, mosaic_vpn vpn, enum location_owner next);

// Removes the link of page `vpn`, if it has one, and frees the location with its last link. Call
// location_give_up() first: the entry must not name this process.
void location_unlink(struct space *space, mosaic_vpn vpn);

// Records that this process, the owner of page `vpn`, holds frame `pfn` for it, so that relatives
// can find the frame in location_touch(). Does nothing if the page is not linked.
void location_set_frame(struct space *space, mosaic_vpn vpn, mosaic_pfn pfn);

// Sets the stamp of the frame that a relative holds for page `vpn`, if that frame can be found.
void location_touch(struct space *space, mosaic_vpn vpn, mosaic_stamp stamp);

// Whether this process made the location of page `vpn`, had a swap file to lend at the time, and
// has not published a copy of the page yet.
bool location_may_publish(struct space *space, mosaic_vpn vpn);

// Tells the relatives that page `vpn` is in swap at `copy`. `before` and `after` are those of
// struct location_copy. location_may_publish() must be true.
void location_publish(struct space *space, mosaic_vpn vpn, struct page_copy copy, uint8_t before,
		      uint8_t after);

// Returns the copy of page `vpn` that an ancestor has published and this process may use, or NULL.
const struct location_copy *location_find_copy(struct space *space, mosaic_vpn vpn);

// Makes a location with entries for up to `pages` pages, whose copies will be in swap file `file`.
// Returns NULL if the process has LOCATIONS already, or there is no memory. The caller must link a
// page to the result or pass it to location_free().
struct location *location_create(struct space *space, uint64_t pages, int file);

// Links page `vpn`, which has a record and no link, to the next entry of `location`. This process
// becomes the owner if the page is in RAM; otherwise the entry says OWNER_EVICTED. Returns false if
// the location is full, or there is no memory.
bool location_link(struct space *space, mosaic_vpn vpn, struct location *location);

// Unmaps a location to which none of this process's pages is linked.
void location_free(struct location *location);

// Advances `fork` in the locations that this process made. `epoch` is that of its space. Call this
// before each fork, after the last location_create() and location_publish().
void locations_count_fork(struct locations *locations, uint32_t epoch);

// Whether a copy may yet be published in swap file `file`, which must then stay open and on lease.
bool locations_use_file(const struct locations *locations, int file);

// Unmaps every location without notifying the relatives. The links in the page table must not be
// used again.
void locations_finish(struct locations *locations);

#endif
