// Bringing in the pages that a stream is about to reach, and letting go of those that it has
// passed.
//
// One page of each window, its *marker*, is left out of reach: the first that is in swap, or else
// the first. Its fault shows that the program has got that far, and starts the next window while
// this one is used.
//
// LRU loses every page of a loop that is larger than the pool. So pages that a stream read from
// swap become ghosts once it has gone by, and the rest of the loop stays in RAM. That would be
// wrong if the rest were dead, so a few are kept as a trial. If they push out pages that a stream
// then needs, that is a *regret*; a page that comes round again with no regret in between is kept.
#ifndef PAGER_AHEAD_H
#define PAGER_AHEAD_H

#include "pager/stream.h"
#include "space/span.h"

struct pager;

struct ahead {
	struct streams streams;
	bool any_due;
	uint32_t regrets;
	uint32_t passed; // pages since the last trial
};

// Takes note of a fault. Returns true if it seems to be one of a series that skips pages.
bool ahead_observe(struct pager *p, mosaic_vpn vpn);

// Brings in the next window of each stream that is due. Says if there was one.
bool ahead_step(struct pager *p);

// The pages around one that may be brought in with it. Empty if none may.
struct span ahead_bounds(struct pager *p, mosaic_vpn vpn);

#endif
