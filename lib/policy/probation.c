#include "policy/probation.h"

#include "policy/sweep.h"
#include "space/page.h"

enum {
	// Pages fail in the oldest tenth, which is what policy/age.h parks. They start a tenth
	// earlier, which gives a write time to show.
	START_PERMILLE = 200,
	FAIL_PERMILLE = 100,

	// How far one sweep may extend the parked part of the pool. This is about twice what the
	// pool takes in between sweeps, which bounds the writes of a job whose parked pages all
	// come back.
	GROWTH_PERMILLE = 30,

	// A page that always comes back is parked at one in this many of its chances.
	LONGEST_BACKOFF = 8,

	// Values of `use.checksum`. A real checksum has the bit REAL_CHECKSUM, so it differs from
	// both of the first two.
	NO_CHECKSUM = 0,
	REWRITTEN = 1,
	REAL_CHECKSUM = 2,
	CHECKSUM_MASK = (1 << PROBATION_CHECKSUM_BITS) - 1,
};

void probation_reset(struct space *space, struct page *page, bool rewritten)
{
	page->use = (struct page_use){
		.checksum = rewritten && space_stamps_adapt(space) ? REWRITTEN : NO_CHECKSUM};
}

// Nothing is parked before the pool's first conflict, so a job that fits writes nothing.
static bool start_sweep(struct probation *probation, struct space *space,
			struct probation_needs needs)
{
	bool is_due = sweep_is_due(&probation->pressure_at_sweep, space) && !pool_is_roomy(space);
	if (!is_due && !needs.has_excess)
		return false;
	uint64_t frames = space_frames(space), salt = random_next(&probation->random);
	uint64_t failing =
		smaller(1000 * needs.parked_pages / frames + GROWTH_PERMILLE, FAIL_PERMILLE);
	probation->may_fail =
		needs.has_excess || mosaic_pool_horizon(space->pool) > MOSAIC_STAMP_OLDEST + 1;
	if (!probation->may_fail)
		failing = FAIL_PERMILLE;
	if (needs.has_excess)
		failing = smaller(
			larger(probation->urgent_permille, FAIL_PERMILLE) + GROWTH_PERMILLE, 1000);
	probation->urgent_permille = needs.has_excess ? failing : 0;
	// Demoted pages have the oldest stamp, as free frames do, so the quantile may be 0. They
	// must fail even then.
	probation->fail_below =
		larger(mosaic_pool_quantile(space->pool, failing, salt), probation->may_fail);
	probation->start_below = larger(mosaic_pool_quantile(space->pool, START_PERMILLE, salt),
					probation->fail_below);
	probation->leaves_left = probation->start_below ? space->ring_length : 0;
	return probation->leaves_left;
}

// Each parking in a row that a page has come back from, after the first, halves its chance of
// another. This spares pages that are only read, or are written with the bytes that they had.
static bool is_spared(struct probation *probation, const struct page *page)
{
	unsigned returns = (unsigned)__builtin_ctz(~(unsigned)page->history);
	return returns > 1 &&
	       random_next(&probation->random) % smaller(1U << (returns - 1), LONGEST_BACKOFF);
}

static bool is_up_for_review(const struct probation *probation, const struct page *page,
			     mosaic_stamp stamp)
{
	return page->use.probation == PROBATION_NONE
		       ? stamp < probation->start_below
		       : page->use.probation == PROBATION_STARTED && stamp < probation->fail_below;
}

// Starts, passes or fails the probation of page `vpn`, whose checksum is now `checksum`, or 0 if
// none was taken. Returns whether the page has failed.
static bool review(struct probation *probation, struct space *space, mosaic_vpn vpn,
		   uint32_t checksum)
{
	struct page *page = page_find(space, vpn);
	bool ends = page->use.probation == PROBATION_STARTED && probation->may_fail;
	checksum = checksum ? (checksum | REAL_CHECKSUM) & CHECKSUM_MASK : NO_CHECKSUM;
	bool written = checksum != NO_CHECKSUM && page->use.checksum != NO_CHECKSUM &&
		       checksum != page->use.checksum;
	bool was_rewritten = page->use.checksum == REWRITTEN;
	page->use.checksum = checksum;
	if (!page->demoted && (written || (ends && is_spared(probation, page)))) {
		page->use.probation = PROBATION_NONE;
		page->use.has_passed |= !was_rewritten;
		page_refresh(space, vpn);
		return false;
	}
	bool fails = ends || (page->demoted && probation->may_fail);
	page->use.probation = fails ? PROBATION_FAILED : PROBATION_STARTED;
	return fails;
}

// Returns the stamp of a mapped page that holds a frame, and UINT64_MAX for any other page.
static mosaic_stamp stamp_if_mapped(struct space *space, struct mosaic_leaf *leaf, mosaic_vpn vpn)
{
	mosaic_pfn pfn;
	return leaf_page(leaf, vpn)->state == PAGE_MAPPED && page_check_frame(space, vpn, &pfn)
		       ? mosaic_pool_stamp(space->pool, pfn)
		       : UINT64_MAX;
}

// A page that an urgent sweep parks keeps its frame, and so comes back with no read. Scattered
// writes would cost a request each. So a page that has failed takes its leaf's other anonymous
// pages with it, unless they have passed a probation. Returns how many pages are forced.
static unsigned force_leaf(struct mosaic_leaf *leaf)
{
	bool any_failed = false;
	FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
		const struct page *page = leaf_page(leaf, vpn);
		any_failed |= page->anonymous && page->use.probation >= PROBATION_FAILED;
	}
	if (!any_failed)
		return 0;
	unsigned forced = 0;
	FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
		struct page *page = leaf_record(leaf, vpn);
		if (page && page->anonymous && page->residency == RESIDENCY_FRAME &&
		    (!page->use.has_passed || page->use.probation >= PROBATION_FAILED)) {
			page->use.probation = PROBATION_FORCED;
			forced++;
		}
	}
	return forced;
}

static struct probation_result review_leaf(struct probation *probation, struct space *space,
					   struct mosaic_leaf *leaf,
					   probation_checksum_fn *take_checksums, void *context)
{
	struct probation_result result = {.leaf = leaf_span(leaf)};
	uint64_t due = 0, to_checksum = 0;
	mosaic_stamp oldest = UINT64_MAX;
	FOR_EACH_PAGE(vpn, result.leaf) {
		const struct page *page = leaf_page(leaf, vpn);
		mosaic_stamp stamp = stamp_if_mapped(space, leaf, vpn);
		uint64_t bit = UINT64_C(1) << (vpn - leaf->first);
		oldest = smaller(oldest, stamp);
		if (stamp == UINT64_MAX || !is_up_for_review(probation, page, stamp))
			continue;
		due |= bit;
		to_checksum |= page->anonymous && !page->demoted ? bit : 0;
	}
	leaf_pages(leaf)->oldest = oldest;

	uint32_t checksums[MOSAIC_LEAF_PAGES] = {0};
	if (to_checksum)
		take_checksums(context, result.leaf, to_checksum, checksums);
	result.checksummed = (unsigned)__builtin_popcountll(to_checksum);
	for (; due; due &= due - 1) {
		int index = __builtin_ctzll(due);
		result.failed += review(probation, space, leaf->first + index, checksums[index]);
	}
	return result;
}

struct probation_result probation_step(struct probation *probation, struct space *space,
				       struct probation_needs needs,
				       probation_checksum_fn *take_checksums, void *context)
{
	if (!space->ring || (probation->urgent_permille && !needs.has_excess))
		probation->leaves_left = probation->urgent_permille = 0;
	if ((!probation->leaves_left && !start_sweep(probation, space, needs)) || !space->ring)
		return (struct probation_result){0};

	struct mosaic_leaf *leaf = leaf_find(space, space->ring->first);
	struct probation_result result = {.leaf = leaf_span(leaf)};
	if (leaf_pages(leaf)->oldest < probation->start_below)
		result = review_leaf(probation, space, leaf, take_checksums, context);
	if (probation->urgent_permille)
		result.failed = (unsigned)larger(force_leaf(leaf), result.failed > 0);
	space->ring = leaf_pages(leaf)->next;
	if (leaf_pages(leaf)->oldest == UINT64_MAX)
		leaf_leave_ring(space, leaf);
	probation->leaves_left--;
	return result;
}
