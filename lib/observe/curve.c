#include "observe/curve.h"

#include "os/sys.h"
#include "share/account.h"
#include "space/numbers.h"

#include <string.h>

enum {
	// The stack's capacity, which with its index takes about 128 KiB.
	POSITIONS = 8192,
	INDEX_BITS = 14,

	// Weights are also summed by blocks, so that finding a depth takes under 200 additions.
	BLOCK_POSITIONS = 128,

	// A full stack is compacted to at most half, so that compacting is rare.
	COMPACTED_POSITIONS = POSITIONS / 2,

	// Updating `others_ratio` visits every member, so it is done once in this many evictions.
	EVICTIONS_PER_UPDATE = 2048,
};
_Static_assert(1 << INDEX_BITS >= 2 * POSITIONS, "the index stays half empty");

struct curve_stack {
	mosaic_vpn vpns[POSITIONS];
	uint32_t weights[POSITIONS]; // 0 in a gap
	uint64_t block_weights[POSITIONS / BLOCK_POSITIONS];
	uint16_t index[1 << INDEX_BITS]; // by a hash of the VPN: its position plus one
};

static uint64_t random_below(struct curve *curve, uint64_t bound)
{
	return random_next(&curve->random) * bound >> 32;
}

// Returns the page's entry in the index, or else the empty entry where the page would go.
static uint16_t *entry_of(struct curve_stack *stack, mosaic_vpn vpn)
{
	for (uint64_t at = vpn * GOLDEN_RATIO_64 >> (64 - INDEX_BITS);; at++) {
		uint16_t *entry = &stack->index[at % (1 << INDEX_BITS)];
		if (!*entry || stack->vpns[*entry - 1] == vpn)
			return entry;
	}
}

static void append(struct curve *curve, mosaic_vpn vpn, uint32_t weight)
{
	struct curve_stack *stack = curve->stack;
	uint32_t position = curve->length++;
	stack->vpns[position] = vpn;
	stack->weights[position] = weight;
	stack->block_weights[position / BLOCK_POSITIONS] += weight;
	*entry_of(stack, vpn) = (uint16_t)(position + 1);
}

// Closes the gaps, and merges neighbours of small weight. One of those, picked by weight, stands
// for them all.
static void compact(struct curve *curve)
{
	struct curve_stack *stack = curve->stack;
	curve->period = (uint32_t)(2 * curve->weight / COMPACTED_POSITIONS + 1);
	uint32_t kept = 0;
	for (uint32_t position = 0; position < POSITIONS; position++) {
		uint32_t weight = stack->weights[position];
		if (!weight)
			continue;
		if (!kept || stack->weights[kept - 1] + weight > curve->period)
			stack->weights[kept++] = 0;
		stack->weights[kept - 1] += weight;
		if (random_below(curve, stack->weights[kept - 1]) < weight)
			stack->vpns[kept - 1] = stack->vpns[position];
	}
	memset(stack->block_weights, 0, sizeof stack->block_weights);
	memset(stack->index, 0, sizeof stack->index);
	for (curve->length = 0; curve->length < kept;)
		append(curve, stack->vpns[curve->length], stack->weights[curve->length]);
}

// Takes a page out of the stack, and sets `*position`. Returns its weight, or 0 if it was not
// there.
static uint32_t take_out(struct curve *curve, mosaic_vpn vpn, uint32_t *position)
{
	struct curve_stack *stack = curve->stack;
	uint16_t entry = stack ? *entry_of(stack, vpn) : 0;
	if (!entry)
		return 0;
	*position = entry - 1U;
	uint32_t weight = stack->weights[*position];
	stack->weights[*position] = 0;
	stack->block_weights[*position / BLOCK_POSITIONS] -= weight;
	curve->weight -= weight;
	return weight;
}

static uint64_t weight_after(const struct curve *curve, uint32_t position)
{
	uint64_t weight = 0;
	for (; position % BLOCK_POSITIONS && position < curve->length; position++)
		weight += curve->stack->weights[position];
	for (; position < curve->length; position += BLOCK_POSITIONS)
		weight += curve->stack->block_weights[position / BLOCK_POSITIONS];
	return weight;
}

static void update_others_ratio(struct curve *curve, const struct membership *member)
{
	uint64_t others_evictions = 0;
	for (const struct share_member *other = NULL; (other = share_next(member->share, other));) {
		if (other != member->self)
			others_evictions += other->counters[COUNT_EVICTIONS] -
					    other->counters_at_join[COUNT_EVICTIONS];
	}
	// The sum falls when a process ends.
	if (curve->evictions && others_evictions >= curve->others_evictions)
		curve->others_ratio += ((double)(others_evictions - curve->others_evictions) /
						EVICTIONS_PER_UPDATE -
					curve->others_ratio) /
				       2;
	curve->others_evictions = others_evictions;
}

void curve_left(struct curve *curve, const struct membership *member, mosaic_vpn vpn)
{
	if (curve->evictions % EVICTIONS_PER_UPDATE == 0)
		update_others_ratio(curve, member);
	curve->evictions++;
	if (!curve->stack) {
		curve->stack = os_map(sizeof *curve->stack);
		curve->period = 1;
	}
	if (!curve->stack || (curve->due && --curve->due))
		return;
	// Any fixed step could fall in with a stride of the program's.
	curve->due = 1 + (uint32_t)random_below(curve, 2 * (uint64_t)curve->period - 1);
	uint32_t weight = curve->period;
	// The VPN is still in the stack if mremap moved an evicted page away from it.
	curve_forget(curve, vpn);
	if (curve->length == POSITIONS)
		compact(curve);
	append(curve, vpn, weight);
	curve->weight += weight;
}

void curve_forget(struct curve *curve, mosaic_vpn vpn)
{
	take_out(curve, vpn, &(uint32_t){0});
}

static uint64_t pages_away(const struct share_amounts *amounts)
{
	return amounts->gauges[GAUGE_SWAPPED] + amounts->gauges[GAUGE_COMPRESSED];
}

static double least(double a, double b)
{
	return a < b ? a : b;
}

// Returns the budget that would have kept a page in RAM, if `fraction` of this process's evicted
// pages were evicted after it.
static uint64_t frames_needed(const struct curve *curve, const struct membership *member,
			      double fraction)
{
	struct share_amounts own = {0}, pool = account_amounts(member->share, 0);
	amounts_add(&own, member->self);
	double depth = fraction * (double)pages_away(&own),
	       others_depth = depth * curve->others_ratio;
	double others = (double)pages_away(&pool) - (double)pages_away(&own);
	depth += least(others_depth, others);

	// The tier would keep its share of a larger budget, unless less would hold all pages that
	// are still evicted.
	double frames = (double)share_frames(member->share);
	double tier =
		least((double)pool.gauges[GAUGE_COMPRESSED_BYTES] / MOSAIC_PAGE_BYTES, frames - 1);
	double resident = frames - tier + depth;
	double rest = ((double)pages_away(&pool) - depth) /
		      (double)larger(pool.gauges[GAUGE_COMPRESSED], 1);
	double needed = resident + tier * least(resident / (frames - tier), rest);
	return (uint64_t)(needed > frames ? needed : frames);
}

void curve_fetched(struct curve *curve, struct membership *member, mosaic_vpn vpn, bool looping)
{
	member_count(member, COUNT_PAGES_FETCHED, 1);
	uint32_t position, weight = take_out(curve, vpn, &position);
	if (!weight)
		return;
	uint64_t all = curve->weight + weight;
	uint64_t after =
		looping ? random_below(curve, all) : weight_after(curve, position) + weight / 2;
	account_record_need(member->share,
			    frames_needed(curve, member, (double)after / (double)all), weight);
}

void curve_finish(struct curve *curve)
{
	os_unmap(curve->stack, sizeof *curve->stack);
	*curve = (struct curve){0};
}
