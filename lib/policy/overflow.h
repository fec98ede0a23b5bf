// Coming back to overflow: pages that are in RAM without a frame.
#ifndef POLICY_OVERFLOW_H
#define POLICY_OVERFLOW_H

#include "policy/loop_time.h"
#include "space/space.h"

// Zeroed, it is ready.
struct overflow {
	uint64_t
		most_leaving; // The walk pauses at so many victims, if that is above its own limit.
	bool walking, claiming;
	mosaic_vpn cursor;
	uint64_t due, delay;
	uint64_t pages_at_start;
};

// Gives a few such pages a frame or starts their leaving, if it is time. No page can be written
// before `room_at`. Says whether it did anything.
//
// While the pool could hold all the overflow, every other walk *claims* frames for it instead: the
// pages that lose them may be able to leave, and then the budget is kept after all.
bool overflow_step(struct overflow *overflow, struct space *space, struct loop_time *loop_time,
		   uint64_t room_at);

#endif
