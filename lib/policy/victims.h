// Which of the pages that have lost their frames to evict next.
//
// Nothing waits for one eviction, so victims go in sorted batches, and writes overlap reads.
#ifndef POLICY_VICTIMS_H
#define POLICY_VICTIMS_H

#include "policy/turn.h"
#include "space/space.h"

enum { VICTIMS_PER_BATCH = 64 };

// Zeroed, it is ready.
struct victims {
	uint64_t deadline; // for a batch that is not full; 0 while no page waits
	unsigned count;
	mosaic_vpn vpns[VICTIMS_PER_BATCH]; // the latest batch, in order
};

// Whether a batch is due. It is `urgent` if a page waits for room.
bool victims_due(struct victims *victims, const struct space *space, struct turn *turn,
		 bool urgent);

// Chooses the batch. Unless the store `has_room`, pages that need room there become overflow.
void victims_choose(struct victims *victims, struct space *space, bool has_room);

#endif
