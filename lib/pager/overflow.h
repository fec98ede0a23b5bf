// Coming back to pages that are in RAM without a frame: overflow, and what a fork left in a child.
#ifndef PAGER_OVERFLOW_H
#define PAGER_OVERFLOW_H

#include "space/span.h"

struct pager;

struct overflow {
	bool walking;
	mosaic_vpn cursor;
	uint64_t due, delay;
	uint64_t pages_at_start;
};

// Retries a few such pages, if it is time. Says whether it did anything.
bool overflow_step(struct pager *p);

void overflow_after_fork(struct pager *p);

#endif
