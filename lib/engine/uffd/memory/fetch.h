// Putting pages at their addresses: zeros for absent pages, and what the store reads for swapped
// ones. Putting a page in place wakes the threads that wait for it.
//
// The handler alone calls these functions. None of them checks that the pool has room.
#ifndef ENGINE_UFFD_MEMORY_FETCH_H
#define ENGINE_UFFD_MEMORY_FETCH_H

#include "engine/uffd/memory/park.h"

struct fetch {
	struct uffd_context *context;
	struct space *space;
	struct membership *member;
	struct store *store;
	struct away *away;
	struct park *park;

	const char *zeros; // the source from which absent pages are filled
	int last_error;	   // the negative errno of the latest read that failed
};

// Maps `zeros`. The caller sets the other pointers. Returns 0 or -ENOMEM.
int fetch_init(struct fetch *fetch);

// Fills one or more pages from the start of `span` with zeros. Returns how many, or the first
// page's negative errno.
long fetch_zeros(struct fetch *fetch, struct span span);

// Fills the absent pages of `span` with zeros. Stops early if the kernel refuses.
void fetch_absent(struct fetch *fetch, struct span span);

// Starts to read the pages of `span`, which are all swapped, as far as there are buffers. `faulted`
// is the page for which a thread waits, or VPN_LIMIT for none.
//
// Pages of the compressed tier are in place on return, if the layout is quiescent; the others await
// fetch_install. The read of a page that is discarded or moved meanwhile is ignored.
void fetch_start(struct fetch *fetch, struct span span, mosaic_vpn faulted, uint64_t now);

// Makes progress in bringing back every page of `*rest` that is away and not lost, and advances the
// start of `*rest` past those that are in place. Call it in each iteration until `*rest` is empty,
// and see that none of its pages is evicted meanwhile.
void fetch_all(struct fetch *fetch, struct span *rest, uint64_t now);

// Verifies the pages of finished reads, and puts them in place. A read-ahead marker is parked
// instead, and a page that fails is swapped again. Returns whether it completed any read.
bool fetch_install(struct fetch *fetch, uint64_t now);

#endif
