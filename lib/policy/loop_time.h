// The time, as an engine gives it to policy.
//
// lib/policy decides what to age, read ahead and evict, and when to wait. It makes no system call,
// reads no clock and takes no lock. It is told of events and of the time, changes stamps and
// residencies in the space, and returns what the engine should do with the pages' bytes.
#ifndef POLICY_LOOP_TIME_H
#define POLICY_LOOP_TIME_H

#include "space/span.h"

// The time in one iteration of an engine's loop, in nanoseconds.
struct loop_time {
	uint64_t now;	  // when the iteration began
	uint64_t wake_at; // when the next iteration must begin at the latest; UINT64_MAX for never
};

// Returns the time for an iteration that begins at `now`.
static inline struct loop_time loop_time_at(uint64_t now)
{
	return (struct loop_time){now, UINT64_MAX};
}

// Returns whether the time `when` has come. If it has not, makes the loop run again by then.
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
