// When aging starts another sweep of the page table. policy/age.h and policy/probation.h share
// this.
#ifndef POLICY_SWEEP_H
#define POLICY_SWEEP_H

#include "space/space.h"

// Between sweeps the pool takes in about 1.6% of its frames. That is well within the oldest 3 to
// 20% that a sweep examines, so few pages lose their frames unexamined.
enum { SWEEPS_PER_TURNOVER = 64 };

// Returns whether this process has taken or lost enough frames since the last sweep for another to
// be due. `*pressure_at_sweep` is the count of those frames at the last sweep, and is updated if
// the result is true.
static inline bool sweep_is_due(uint64_t *pressure_at_sweep, const struct space *space)
{
	uint64_t pressure = space->placements + space->notices;
	if (pressure - *pressure_at_sweep < space_frames(space) / SWEEPS_PER_TURNOVER)
		return false;
	*pressure_at_sweep = pressure;
	return true;
}

#endif
