#include "host/autobudget.h"

#include "host/amount.h"
#include "share/budget.h"

// A constant named SHARE is a divisor: 10 means a tenth. A neighbour is any other program under the
// same limit.
enum {
	// The job's own needs beyond its budget: victims that are still being written, and
	// read-ahead. The room already allows for the pager's buffers and for page tables.
	IN_FLIGHT_BYTES = 2 << 20,
	// The margin for a neighbour; see usual_target().
	NEIGHBOUR_SHARE_OF_LIMIT = SHARE_MARGIN_OF_LIMIT,
	MAX_SHARE_OF_ROOM = 4,
	// The file engine's victims take up to this share of its budget on their way out. With no
	// room for them, the kernel would reclaim what has just been read ahead.
	CACHE_IN_FLIGHT_SHARE = 16,
	// Each change of budget walks the page table, so noise must not cause one. The budget may
	// be above its target by FALL_SHARE, which the margin allows for, and below it by
	// RISE_SHARE.
	FALL_SHARE = 256,
	RISE_SHARE = 64,
	// The extra margin for a fork is FORK_BYTES plus FORK_SHARE_OF_ROOM, up to the maximum.
	FORK_BYTES = 48 << 20,
	FORK_SHARE_OF_ROOM = 16,
	MAX_FORK_SHARE_OF_ROOM = 3,
	// How fast a neighbour is assumed to take memory: 4 GB a second.
	FILL_BYTES_PER_NS = 4,
};

static const uint64_t rise_delay_ns = 1000000000, min_check_period_ns = 10000000,
		      max_check_period_ns = 200000000;

// How long the margin for a fork lasts: so long that a job which forks again and again keeps one
// budget.
static const uint64_t fork_margin_ns = 10000000000;

// A neighbour takes memory faster than a disk can free it, and the kernel kills without waiting, so
// a tenth of the limit stays free. Where others already hold most of the limit, the margin shrinks
// with the room: the job keeps a budget, and the pools of two users come to share a limit.
static uint64_t usual_target(const struct autobudget_facts *facts)
{
	uint64_t for_neighbour = MIN(facts->limit_bytes / NEIGHBOUR_SHARE_OF_LIMIT,
				     facts->room_bytes / MAX_SHARE_OF_ROOM);
	uint64_t most = minus_or_zero(facts->room_bytes, IN_FLIGHT_BYTES + for_neighbour);
	most -= most / FALL_SHARE;
	return facts->part_bytes ? MIN(most, facts->part_bytes) : most;
}

// The memory that the pool could come to have.
static uint64_t own_room(const struct autobudget_facts *facts)
{
	return facts->part_bytes ? MIN(facts->room_bytes, facts->part_bytes) : facts->room_bytes;
}

// Each child that is paged soon takes 3 MiB for its handler, and a page that a fork shares gives
// its RAM back only when the last sharer has evicted it. So the room must be there before the fork.
uint64_t autobudget_fork_target(const struct autobudget_facts *facts)
{
	uint64_t room = own_room(facts);
	return minus_or_zero(usual_target(facts), MIN(FORK_BYTES + room / FORK_SHARE_OF_ROOM,
						      room / MAX_FORK_SHARE_OF_ROOM));
}

uint64_t autobudget_target(const struct autobudget_facts *facts)
{
	bool has_forked = facts->forked_ns && facts->now_ns < facts->forked_ns + fork_margin_ns;
	return has_forked ? autobudget_fork_target(facts) : usual_target(facts);
}

uint64_t autobudget_overhead(const struct autobudget_facts *facts)
{
	uint64_t for_forks = usual_target(facts) - autobudget_target(facts);
	return minus_or_zero(facts->limit_bytes, facts->room_bytes) + IN_FLIGHT_BYTES + for_forks;
}

// A margin of a quarter of the room is a third of the budget.
uint64_t autobudget_cache_bytes(uint64_t limit_bytes, uint64_t budget_bytes)
{
	uint64_t margin = IN_FLIGHT_BYTES + MIN(limit_bytes / NEIGHBOUR_SHARE_OF_LIMIT,
						budget_bytes / (MAX_SHARE_OF_ROOM - 1));
	return minus_or_zero(margin, budget_bytes / CACHE_IN_FLIGHT_SHARE);
}

bool autobudget_is_worth_changing(uint64_t budget_bytes, uint64_t target_bytes)
{
	return target_bytes > budget_bytes
		       ? target_bytes - budget_bytes > budget_bytes / RISE_SHARE
		       : budget_bytes - target_bytes > target_bytes / FALL_SHARE;
}

// A run's part grows only as its job does, so a delay in rising would page a job that fits. Nor is
// there anything to wait for when its last peer has ended.
uint64_t autobudget_next(struct autobudget *autobudget, const struct autobudget_facts *facts)
{
	uint64_t target = autobudget_target(facts), budget = facts->budget_bytes;
	bool at_once = facts->part_bytes || autobudget->was_divided;
	autobudget->was_divided = facts->part_bytes;
	if (at_once || target <= budget + budget / RISE_SHARE) {
		autobudget->above_since_ns = 0;
		return autobudget_is_worth_changing(budget, target) ? target : budget;
	}
	if (!autobudget->above_since_ns)
		*autobudget = (struct autobudget){facts->now_ns, .lowest_target_bytes = target};
	autobudget->lowest_target_bytes = MIN(autobudget->lowest_target_bytes, target);
	if (facts->now_ns - autobudget->above_since_ns < rise_delay_ns)
		return budget;
	autobudget->above_since_ns = 0;
	return autobudget->lowest_target_bytes;
}

uint64_t autobudget_period_ns(const struct autobudget_facts *facts)
{
	uint64_t ns = minus_or_zero(own_room(facts), facts->pool_bytes) / FILL_BYTES_PER_NS;
	if (!facts->pool_bytes && !facts->part_bytes)
		return max_check_period_ns;
	return ns < min_check_period_ns ? min_check_period_ns : MIN(ns, max_check_period_ns);
}
