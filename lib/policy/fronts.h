// Streams, for an engine that sees no faults, but from time to time which pages have come back.
//
// A stream shows as a *front*: pages that were away and have all come back since the last look,
// with none between them left out. It will go about as far again by the next look, so a few times
// that is read ahead. Behind it, pages become ghosts as ahead.h describes.
//
// Pages read for it carry the marker. The kernel maps a block of them at a touch of any one, so
// they keep a stream going only if they are many, or follow on from where it was lately seen.
#ifndef POLICY_FRONTS_H
#define POLICY_FRONTS_H

#include "policy/ahead.h"

struct front_plan {
	int64_t position, step;
	uint64_t pages_left, positions_left;
	struct span bounds;
};

enum { FRONTS_KEPT = 32 };

// Zeroed, it is ready.
struct fronts {
	struct ahead ahead;
	struct span span; // of the front that is being gathered
	unsigned arrived, expected;
	struct front_plan plan;
	struct {
		struct span span;
		uint64_t seen_at;
	} lately[FRONTS_KEPT];
	uint64_t ended, kept; // fronts, and those of them that were streams
};

// Whether a page that has come back is of the present front. Pages come in order of address.
bool fronts_continues(const struct fronts *fronts, struct space *space, mosaic_vpn vpn);

// `expected` says that it was read ahead.
void fronts_add(struct fronts *fronts, mosaic_vpn vpn, bool expected);

// Ends the present front. If it is a stream, plans for it and returns true.
bool fronts_end(struct fronts *fronts, struct space *space);

// The next run of that plan to read; empty at its end. Its pages are then parked, with frames.
struct span fronts_next(struct fronts *fronts, struct space *space);

#endif
