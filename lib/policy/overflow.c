#include "policy/overflow.h"

#include "space/page.h"

enum {
	WALK_LEAVES_PER_STEP = 256, // bounds the time for which a step delays faults

	// A walk pauses at half the victims that make faults wait (policy/admission.c), so that it
	// seldom holds up the program.
	WALK_PAUSE_VICTIMS = 128,
};

// A pin for I/O is mostly brief, so the first retry comes soon. The delay doubles after each walk
// that leaves at least half of the overflow as it was.
static const uint64_t min_walk_delay_ns = 5 * MILLISECONDS, max_walk_delay_ns = 200 * MILLISECONDS;

// The longest delay grows by this much for each page of overflow, so that retrying pages that stay
// pinned costs under a hundredth of a core.
static const uint64_t delay_ns_per_stuck_page = 500 * MICROSECONDS;

static bool start_walk(struct overflow *overflow, const struct space *space,
		       struct loop_time *loop_time, uint64_t room_at)
{
	uint64_t pages = space->by_residency[RESIDENCY_OVERFLOW];
	if (!pages) {
		overflow->delay = 0;
		return false;
	}
	if (!loop_time_reached(loop_time, overflow->due) || !loop_time_reached(loop_time, room_at))
		return false;
	overflow->walking = true;
	overflow->claiming = !overflow->claiming && pages < space_frames(space);
	overflow->cursor = 0;
	overflow->pages_at_start = pages;
	return true;
}

static void end_walk(struct overflow *overflow, const struct space *space, uint64_t now,
		     bool has_room)
{
	overflow->walking = false;
	uint64_t stuck = space->by_residency[RESIDENCY_OVERFLOW];
	if (!has_room || stuck < overflow->pages_at_start / 2)
		overflow->delay = min_walk_delay_ns;
	else
		overflow->delay = smaller(larger(2 * overflow->delay, min_walk_delay_ns),
					  max_walk_delay_ns + stuck * delay_ns_per_stuck_page);
	overflow->due = now + overflow->delay;
}

static void retry_leaf(struct mosaic_leaf *leaf, struct space *space, bool claiming)
{
	leaf_pages(leaf)->may_have_overflow = false;
	for (mosaic_vpn vpn = leaf->first; vpn < leaf_span(leaf).end; vpn++) {
		if (leaf_page(leaf, vpn)->residency == RESIDENCY_OVERFLOW)
			page_retry(space, vpn, claiming);
	}
}

bool overflow_step(struct overflow *overflow, struct space *space, struct loop_time *loop_time,
		   uint64_t room_at)
{
	if (!overflow->walking && !start_walk(overflow, space, loop_time, room_at))
		return false;
	if (space->by_residency[RESIDENCY_LEAVING] >=
	    larger(overflow->most_leaving, WALK_PAUSE_VICTIMS))
		return false;

	bool has_room = loop_time->now >= room_at;
	for (int i = 0; i < WALK_LEAVES_PER_STEP; i++) {
		struct mosaic_leaf *leaf = leaf_next(space, overflow->cursor);
		if (!leaf || !has_room) {
			end_walk(overflow, space, loop_time->now, has_room);
			break;
		}
		overflow->cursor = leaf_span(leaf).end;
		if (leaf_pages(leaf)->may_have_overflow) {
			retry_leaf(leaf, space, overflow->claiming);
			break;
		}
	}
	return true;
}
