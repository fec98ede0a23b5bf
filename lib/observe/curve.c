#include "observe/curve.h"

#include "os/sys.h"
#include "share/account.h"
#include "space/span.h"

#include <string.h>

enum {
	PLACES = 8192,
	BLOCK = 128,
	INDEX_BITS = 14,
	KEPT = PLACES / 2, // at most, when the line closes up
	CROWD_PERIOD = 2048,
};
_Static_assert(1 << INDEX_BITS >= 2 * PLACES, "the index stays half empty");

struct curve_line {
	mosaic_vpn vpns[PLACES];
	uint32_t weights[PLACES]; // 0 in a gap
	uint64_t block_weights[PLACES / BLOCK];
	uint16_t index[1 << INDEX_BITS]; // by a hash of the VPN: its place plus one
};

static uint64_t random_below(struct curve *curve, uint64_t bound)
{
	curve->random = curve->random * UINT64_C(6364136223846793005) + 1;
	return (curve->random >> 32) * bound >> 32;
}

// The page's entry, or else the empty one where it would go.
static uint16_t *entry_of(struct curve_line *line, mosaic_vpn vpn)
{
	for (uint64_t at = vpn * UINT64_C(0x9e3779b97f4a7c15) >> (64 - INDEX_BITS);; at++) {
		uint16_t *entry = &line->index[at % (1 << INDEX_BITS)];
		if (!*entry || line->vpns[*entry - 1] == vpn)
			return entry;
	}
}

static void append(struct curve *curve, mosaic_vpn vpn, uint32_t weight)
{
	struct curve_line *line = curve->line;
	uint32_t place = curve->length++;
	line->vpns[place] = vpn;
	line->weights[place] = weight;
	line->block_weights[place / BLOCK] += weight;
	*entry_of(line, vpn) = (uint16_t)(place + 1);
}

// Closes the gaps, and lets one of each few light neighbours stand for them all.
static void close_up(struct curve *curve)
{
	struct curve_line *line = curve->line;
	curve->period = (uint32_t)(2 * curve->weight / KEPT + 1);
	uint32_t kept = 0;
	for (uint32_t place = 0; place < PLACES; place++) {
		uint32_t weight = line->weights[place];
		if (!weight)
			continue;
		if (!kept || line->weights[kept - 1] + weight > curve->period)
			line->weights[kept++] = 0;
		line->weights[kept - 1] += weight;
		if (random_below(curve, line->weights[kept - 1]) < weight)
			line->vpns[kept - 1] = line->vpns[place];
	}
	memset(line->block_weights, 0, sizeof line->block_weights);
	memset(line->index, 0, sizeof line->index);
	for (curve->length = 0; curve->length < kept;)
		append(curve, line->vpns[curve->length], line->weights[curve->length]);
}

// Takes a page out of the line. Returns its weight, or 0 if it was not there.
static uint32_t take_out(struct curve *curve, mosaic_vpn vpn, uint32_t *place)
{
	struct curve_line *line = curve->line;
	uint16_t entry = line ? *entry_of(line, vpn) : 0;
	if (!entry)
		return 0;
	*place = entry - 1U;
	uint32_t weight = line->weights[*place];
	line->weights[*place] = 0;
	line->block_weights[*place / BLOCK] -= weight;
	curve->weight -= weight;
	return weight;
}

static uint64_t weight_after(const struct curve *curve, uint32_t place)
{
	uint64_t weight = 0;
	for (; place % BLOCK && place < curve->length; place++)
		weight += curve->line->weights[place];
	for (; place < curve->length; place += BLOCK)
		weight += curve->line->block_weights[place / BLOCK];
	return weight;
}

static void count_crowd(struct curve *curve, const struct membership *member)
{
	uint64_t pool_left = 0;
	for (const struct share_member *other = NULL; (other = share_next(member->share, other));) {
		if (other != member->self)
			pool_left += other->counters[COUNT_EVICTIONS] -
				     other->counters_at_join[COUNT_EVICTIONS];
	}
	// The sum falls when a process ends.
	if (curve->left && pool_left >= curve->pool_left)
		curve->crowd +=
			((double)(pool_left - curve->pool_left) / CROWD_PERIOD - curve->crowd) / 2;
	curve->pool_left = pool_left;
}

void curve_left(struct curve *curve, const struct membership *member, mosaic_vpn vpn)
{
	if (curve->left % CROWD_PERIOD == 0)
		count_crowd(curve, member);
	curve->left++;
	if (!curve->line) {
		curve->line = os_map(sizeof *curve->line);
		curve->period = 1;
	}
	if (!curve->line || (curve->due && --curve->due))
		return;
	// Any fixed step could fall in with a stride of the program's.
	curve->due = 1 + (uint32_t)random_below(curve, 2 * (uint64_t)curve->period - 1);
	uint32_t weight = curve->period;
	// It is still here if mremap took it away.
	curve_forget(curve, vpn);
	if (curve->length == PLACES)
		close_up(curve);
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

// The frames that would have kept a page which has `share` of its process's absent pages after it.
static uint64_t frames_needed(const struct curve *curve, const struct membership *member,
			      double share)
{
	struct share_amounts own = {0}, pool = account_amounts(member->share, 0);
	amounts_add(&own, member->self);
	double depth = share * (double)pages_away(&own), crowd = depth * curve->crowd;
	double others = (double)pages_away(&pool) - (double)pages_away(&own);
	depth += least(crowd, others);

	// The tier would keep its share of the frames, unless fewer held all that is still away.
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
	uint32_t place, weight = take_out(curve, vpn, &place);
	if (!weight)
		return;
	uint64_t all = curve->weight + weight;
	uint64_t after =
		looping ? random_below(curve, all) : weight_after(curve, place) + weight / 2;
	account_record_need(member->share,
			    frames_needed(curve, member, (double)after / (double)all), weight);
}

void curve_finish(struct curve *curve)
{
	os_unmap(curve->line, sizeof *curve->line);
	*curve = (struct curve){0};
}
