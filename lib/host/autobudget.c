#include "host/autobudget.h"

#include <stdbool.h>

enum {
	// The job's own needs beyond its budget: victims that are still being written, and
	// read-ahead. The room already allows for the pager's buffers and for page tables.
	IN_FLIGHT_BYTES = 2 << 20,
	NEIGHBOUR_SHARE_OF_LIMIT = 10,
	MOST_SHARE_OF_ROOM = 4,
	// The file engine's victims take up to this share of its budget on their way out. With no
	// room for them, the kernel would reclaim what has just been read ahead.
	CACHE_IN_FLIGHT_SHARE = 16,
	// Each change of budget walks the page table, so noise must not cause one. The budget may
	// be above its target by the first share, which the margin allows for, and below by the
	// second.
	FALL_SHARE = 256,
	RISE_SHARE = 64,
	// For a fork: this and a share of the room, but no more than the second share.
	FORK_BYTES = 48 << 20,
	FORK_SHARE_OF_ROOM = 16,
	MOST_FORK_SHARE_OF_ROOM = 3,
	FILL_BYTES_A_NS = 4,
};

static const uint64_t rise_delay_ns = 1000000000, min_period_ns = 10000000,
		      max_period_ns = 200000000;

// So long that a job which forks again and again keeps one budget.
static const uint64_t fork_hold_ns = 10000000000;

static uint64_t least(uint64_t one, uint64_t other)
{
	return one < other ? one : other;
}

static uint64_t less(uint64_t amount, uint64_t part)
{
	return amount - least(amount, part);
}

// A neighbour takes memory faster than a disk can free it, and the kernel kills without waiting, so
// a tenth of the limit stays free. Where others already hold most of the limit, the margin shrinks
// with the room: the job keeps a budget, and two pools under one limit come to share it.
static uint64_t usual_target(const struct autobudget_facts *facts)
{
	uint64_t for_neighbour = least(facts->limit_bytes / NEIGHBOUR_SHARE_OF_LIMIT,
				       facts->room_bytes / MOST_SHARE_OF_ROOM);
	uint64_t most = less(facts->room_bytes, IN_FLIGHT_BYTES + for_neighbour);
	return most - most / FALL_SHARE;
}

// Each child that is paged soon takes 3 MiB for its handler, and a page that a fork shares gives
// its RAM back only when the last sharer has evicted it. So the room must be there before the fork.
uint64_t autobudget_fork_target(const struct autobudget_facts *facts)
{
	uint64_t room = facts->room_bytes;
	return less(usual_target(facts),
		    least(FORK_BYTES + room / FORK_SHARE_OF_ROOM, room / MOST_FORK_SHARE_OF_ROOM));
}

uint64_t autobudget_target(const struct autobudget_facts *facts)
{
	bool has_forked = facts->forked_ns && facts->now_ns < facts->forked_ns + fork_hold_ns;
	return has_forked ? autobudget_fork_target(facts) : usual_target(facts);
}

// A margin of a quarter of the room is a third of the budget.
uint64_t autobudget_cache_bytes(uint64_t limit_bytes, uint64_t budget_bytes)
{
	uint64_t margin = IN_FLIGHT_BYTES + least(limit_bytes / NEIGHBOUR_SHARE_OF_LIMIT,
						  budget_bytes / (MOST_SHARE_OF_ROOM - 1));
	return less(margin, budget_bytes / CACHE_IN_FLIGHT_SHARE);
}

uint64_t autobudget_next(struct autobudget *autobudget, const struct autobudget_facts *facts)
{
	uint64_t target = autobudget_target(facts), budget = facts->budget_bytes;
	if (target <= budget + budget / RISE_SHARE) {
		autobudget->above_since_ns = 0;
		return target + target / FALL_SHARE < budget ? target : budget;
	}
	if (!autobudget->above_since_ns)
		*autobudget = (struct autobudget){facts->now_ns, target};
	autobudget->lowest_target_bytes = least(autobudget->lowest_target_bytes, target);
	if (facts->now_ns - autobudget->above_since_ns < rise_delay_ns)
		return budget;
	autobudget->above_since_ns = 0;
	return autobudget->lowest_target_bytes;
}

uint64_t autobudget_period_ns(const struct autobudget_facts *facts)
{
	uint64_t ns = less(facts->room_bytes, facts->pool_bytes) / FILL_BYTES_A_NS;
	if (!facts->pool_bytes)
		return max_period_ns;
	return ns < min_period_ns ? min_period_ns : least(ns, max_period_ns);
}
