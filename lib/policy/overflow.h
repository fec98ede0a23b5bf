// Retrying overflow: the pages that lost their frames and could not be evicted.
//
// From time to time a *walk* of the page table gives each such page a free frame, or else starts it
// leaving again. While the pool could hold all of the overflow, every other walk takes other pages'
// frames for it instead. Those pages may be able to leave, and then the budget is kept after all.
#ifndef POLICY_OVERFLOW_H
#define POLICY_OVERFLOW_H

#include "policy/loop_time.h"
#include "space/space.h"

// A zeroed struct is ready for use.
struct overflow {
	// A walk pauses while this many pages are leaving. The engine may set this to raise the
	// default, which is two batches of victims.
	uint64_t most_leaving;

	bool walking;
	bool claiming;		 // This walk takes other pages' frames.
	mosaic_vpn cursor;	 // where the walk goes on
	uint64_t due;		 // when the next walk may start
	uint64_t delay;		 // between the last walk and `due`
	uint64_t pages_at_start; // of overflow, when the walk began
};

// Does a short part of a walk, if one is due or under way, and returns whether it did. `room_at` is
// the time before which the store can write no page; walks wait for it. Only the thread that uses
// the space may call this.
bool overflow_step(struct overflow *overflow, struct space *space, struct loop_time *loop_time,
		   uint64_t room_at);

#endif
