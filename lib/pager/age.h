// Keeping timestamps true without an accessed bit.
//
// The oldest tenth of the pool is kept parked. A page there that is still in use faults, and gets a
// fresh stamp, long before the horizon reaches it. While the pool has room nothing is parked.
#ifndef PAGER_AGE_H
#define PAGER_AGE_H

#include "space/span.h"

struct pager;

struct age {
	mosaic_stamp threshold; // of this sweep: older pages are parked
	size_t leaves_left;
	uint64_t pressure_at_sweep;
	uint64_t random;
};

// Sweeps on, for a few milliseconds at most. Says if it did.
bool age_step(struct pager *p);

#endif
