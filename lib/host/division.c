#include "host/division.h"

#include "host/amount.h"
#include "share/budget.h"

// A run needs an eighth more than its footprint, as in the last row of the advice, and the smallest
// budget on top of that. So a run that grows always has some room to grow into.
enum { HEADROOM_SHARE = 8, HEADROOM_BYTES = SHARE_MIN_BUDGET_BYTES };

// The runs under one limit, and their fair parts of it.
struct division {
	const struct claim *claims;
	size_t count;
	uint64_t id;
	uint64_t level_bytes; // no automatic run gets more of its need than this
	uint64_t spare_bytes; // each automatic run gets this much more than that
};

const struct claim_limit *claim_find_limit(const struct claim *claim, uint64_t id)
{
	for (unsigned i = 0; id && i < claim->limit_count; i++) {
		if (claim->limits[i].id == id)
			return &claim->limits[i];
	}
	return NULL;
}

#define FOR_EACH_CLAIM(claim, division)                                                            \
	for (const struct claim *claim = (division)->claims;                                       \
	     (claim) < (division)->claims + (division)->count; (claim)++)                          \
		if (claim_find_limit(claim, (division)->id))

// A run has no use for more than the lowest of its limits allows.
static uint64_t need_of(const struct claim *claim)
{
	uint64_t bytes =
		claim->footprint_bytes + claim->footprint_bytes / HEADROOM_SHARE + HEADROOM_BYTES;
	for (unsigned i = 0; i < claim->limit_count; i++)
		bytes = MIN(bytes, claim->limits[i].total_bytes);
	return bytes;
}

// A fixed budget is served first, but only as far as its job has use for it.
static uint64_t fair_part(const struct division *division, const struct claim *claim)
{
	if (claim->fixed_bytes)
		return MIN(need_of(claim), claim->fixed_bytes);
	return MIN(need_of(claim), division->level_bytes) + division->spare_bytes;
}

// Raises the level until the parts fill `total_bytes` or every need is met.
static void fill(struct division *division, uint64_t total_bytes)
{
	for (;;) {
		uint64_t left = total_bytes, automatic = 0, in_need = 0;
		FOR_EACH_CLAIM(claim, division) {
			left = minus_or_zero(left, fair_part(division, claim));
			automatic += !claim->fixed_bytes;
			in_need += !claim->fixed_bytes && need_of(claim) > division->level_bytes;
		}
		if (!in_need)
			division->spare_bytes = automatic ? left / automatic : 0;
		if (!in_need || left < in_need)
			return;
		division->level_bytes += left / in_need;
	}
}

// A run above its part needs time to evict pages, and a stopped one gives nothing back. So the runs
// that are below their parts grow only into memory that is free, each by the same proportion.
static uint64_t present_part(const struct division *division, const struct claim *own,
			     uint64_t total_bytes)
{
	uint64_t free_bytes = total_bytes, owed_bytes = 0;
	FOR_EACH_CLAIM(claim, division) {
		free_bytes = minus_or_zero(free_bytes, claim->held_bytes);
		owed_bytes += minus_or_zero(fair_part(division, claim), claim->held_bytes);
	}
	uint64_t part = fair_part(division, own);
	if (part <= own->held_bytes || owed_bytes <= free_bytes)
		return part;
	double proportion = (double)free_bytes / (double)owed_bytes;
	return own->held_bytes + (uint64_t)((double)(part - own->held_bytes) * proportion);
}

static uint64_t part_of_limit(const struct claim *claims, size_t count, const struct claim *own,
			      const struct claim_limit *limit)
{
	if (!limit->id)
		return limit->total_bytes;
	const struct claim *first = claims;
	while (!claim_find_limit(first, limit->id))
		first++;
	uint64_t total_bytes = claim_find_limit(first, limit->id)->total_bytes;
	struct division division = {claims, count, .id = limit->id};
	fill(&division, total_bytes);
	return present_part(&division, own, total_bytes);
}

uint64_t division_part(const struct claim *claims, size_t count, size_t index)
{
	const struct claim *own = &claims[index];
	uint64_t least = UINT64_MAX;
	for (unsigned i = 0; i < own->limit_count; i++) {
		uint64_t part = part_of_limit(claims, count, own, &own->limits[i]);
		least = MIN(least, part);
	}
	return least;
}
