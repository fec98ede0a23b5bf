#include "host/pace.h"

enum {
	MIB = 1 << 20,
	MARGIN_BYTES = 6 * MIB,	  // for pages in flight, code, and the kernel's own needs
	RESERVE_BYTES = 64 * MIB, // for a neighbour to take while pages are being written
	FILL_BYTES_A_NS = 4,
};

static const uint64_t calm_ns = 1000000000, min_period_ns = 10000000, max_period_ns = 200000000;

static uint64_t least(uint64_t one, uint64_t other)
{
	return one < other ? one : other;
}

static uint64_t less(uint64_t amount, uint64_t part)
{
	return amount - least(amount, part);
}

// A neighbour takes memory faster than a disk can free it, and the kernel kills without waiting. So
// a job that must be paged anyway gives up four bytes for each that does not fit, up to a reserve.
// Margins grow with the room, so that two pools under one limit come to share it.
uint64_t pace_target(const struct pace_facts *facts)
{
	uint64_t room = facts->room_bytes;
	uint64_t snug = less(room, MARGIN_BYTES + room / 16);
	uint64_t safe = least(snug, room - least(RESERVE_BYTES + room / 16, room / 32 * 15));
	return snug - least(4 * less(facts->footprint_bytes, snug), snug - safe);
}

uint64_t pace_budget(struct pace *pace, const struct pace_facts *facts)
{
	uint64_t target = pace_target(facts), budget = facts->budget_bytes;
	if (target <= budget + budget / 32) {
		pace->calm_since_ns = 0;
		return target < budget - budget / 64 ? target : budget;
	}
	if (!pace->calm_since_ns)
		*pace = (struct pace){facts->now_ns, target};
	pace->calm_bytes = least(pace->calm_bytes, target);
	if (facts->now_ns - pace->calm_since_ns < calm_ns)
		return budget;
	pace->calm_since_ns = 0;
	return pace->calm_bytes;
}

uint64_t pace_period_ns(const struct pace_facts *facts)
{
	uint64_t ns = less(facts->room_bytes, facts->held_bytes) / FILL_BYTES_A_NS;
	if (!facts->held_bytes)
		return max_period_ns;
	return ns < min_period_ns ? min_period_ns : least(ns, max_period_ns);
}
