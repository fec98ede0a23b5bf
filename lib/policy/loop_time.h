// The time, as an engine gives it to policy.
//
// lib/policy decides what to age, read ahead and evict, and when to wait. It makes no system call
// and reads no clock: it is told of events and of the time, changes stamps and holds in the space,
// and returns what an engine is to do with the pages' bytes.
#ifndef POLICY_LOOP_TIME_H
#define POLICY_LOOP_TIME_H

#include "space/span.h"

// One turn of an engine's loop. Times are in nanoseconds.
struct loop_time {
	uint64_t now;	  // when it began
	uint64_t wake_at; // the earliest time that anything in it asked for another
};

static inline struct loop_time loop_time_at(uint64_t now)
{
	return (struct loop_time){now, UINT64_MAX};
}

// Whether a time has come. If not, the loop turns again by then.
static inline bool loop_time_reached(struct loop_time *loop_time, uint64_t when)
{
	if (loop_time->now >= when)
		return true;
	loop_time->wake_at = smaller(loop_time->wake_at, when);
	return false;
}

// Makes the loop run again by `when`, unless that time has come already.
static inline void loop_time_wake_by(struct loop_time *loop_time, uint64_t when)
{
	loop_time_reached(loop_time, when);
}

#endif
