// The policies by which pages come in before they are asked for: streams and guesses.
#include "policy/prefetch.h"

#include "fixture.h"

TestSuite(ahead, .init = set_up, .timeout = 60);
TestSuite(prefetch, .init = set_up, .timeout = 60);

static struct fault_readahead ahead;
static struct prefetch prefetch;
static unsigned faults, brought;

static uint64_t random_below(uint64_t limit)
{
	static uint64_t state = 1;
	state = state * UINT64_C(6364136223846793005) + 1;
	return (state >> 32) % limit;
}

static void bring(struct readahead_run run)
{
	FOR_EACH_PAGE(vpn, run.span) {
		cr_assert_eq(page_state(&space, vpn), run.state);
		brought++;
		if (run.state == PAGE_SWAPPED && page_find(&space, vpn)->marker) {
			page_reading(&space, vpn, 0);
			page_parked(&space, vpn, 0);
		} else {
			page_mapped(&space, vpn);
		}
	}
}

static void end_fault(void)
{
	while (space.leaving.count) {
		mosaic_vpn vpn = space.leaving.vpns[--space.leaving.count];
		if (residency_of(vpn) == RESIDENCY_LEAVING)
			page_swapped(&space, vpn);
	}
	space_publish(&space);
	faults++;
}

static void scan(struct span span, unsigned spare_reads)
{
	FOR_EACH_PAGE(vpn, span) {
		if (page_state(&space, vpn) == PAGE_MAPPED)
			continue;
		fault_readahead_observe(&ahead, &space, vpn);
		page_mapped(&space, vpn);
		for (struct stream *stream = NULL;
		     (stream = fault_readahead_due(&ahead, &space, stream));) {
			if (!fault_readahead_plan(&ahead, &space, stream, spare_reads))
				continue;
			for (struct readahead_run run;
			     run = fault_readahead_next(&ahead, &space, stream),
			     !span_empty(run.span);)
				bring(run);
			while (!span_empty(fault_readahead_drop_behind(stream, &space)))
				continue;
		}
		end_fault();
	}
}

Test(ahead, a_scan_faults_once_a_window_and_stops_at_the_end_of_its_range)
{
	swap_pages(PAGES(0, 1200));
	ranges_set(&space.ranges, PAGES(1000, 200), RANGE_NO_ACCESS);
	scan(PAGES(0, 1000), 256);
	cr_assert_lt(faults, 30);
	cr_assert_eq(space.in_state[PAGE_SWAPPED], 200);
}

Test(ahead, a_scan_passes_over_pages_that_were_never_touched)
{
	enum { BLOCKS = 100, USED = 17, APART = 20 };
	for (mosaic_vpn block = 0; block < BLOCKS; block++)
		swap_pages(PAGES(block * APART, USED));
	for (mosaic_vpn block = 0; block < BLOCKS; block++)
		scan(PAGES(block * APART, USED), 256);
	cr_assert_lt(faults, BLOCKS / 2, "%u faults", faults);
}

Test(ahead, nothing_is_read_without_spare_buffers)
{
	swap_pages(PAGES(0, 100));
	scan(PAGES(0, 100), 0);
	cr_assert(faults == 100 && !brought);
}

static unsigned reads_in_a_round(void)
{
	struct span loop = PAGES(0, FRAMES * 5 / 4);
	swap_pages(loop);
	for (int round = 0; round < 4; round++) {
		brought = 0;
		scan(loop, 256);
	}
	return brought;
}

Test(ahead, most_of_a_loop_that_is_too_large_stays_in_ram)
{
	cr_assert_lt(reads_in_a_round(), FRAMES / 2);
}

Test(ahead, but_not_with_the_stamps_of_the_paper)
{
	share.header->settings.stamps = SHARE_STAMPS_PAPER;
	cr_assert_gt(reads_in_a_round(), FRAMES);
}

Test(ahead, reading_past_the_end_of_a_loop_is_no_regret)
{
	swap_pages(PAGES(0, 2 * FRAMES));
	map_pages(PAGES(2 * FRAMES, FRAMES));
	scan(PAGES(0, FRAMES / 2), 256);
	uint32_t lru_refaults = space.lru_refaults;
	cr_assert_gt(lru_refaults, FRAMES / 4);
	FOR_EACH_PAGE(vpn, PAGES(0, 2 * FRAMES)) {
		page_swapped(&space, vpn);
		page_find(&space, vpn)->demoted = vpn < FRAMES / 2;
	}
	ahead = (struct fault_readahead){0};
	scan(PAGES(0, FRAMES / 2), 256);
	cr_assert_neq(page_state(&space, FRAMES / 2 + 1), PAGE_SWAPPED);
	cr_assert_eq(space.lru_refaults, lru_refaults);
}

Test(ahead, a_first_touch_fills_its_leaf_only_if_that_is_dense)
{
	map_pages(PAGES(64, 1));
	cr_assert(span_empty(fault_readahead_zero_fill(&space, 100)));
	map_pages(PAGES(70, 1));
	struct span around = fault_readahead_zero_fill(&space, 100);
	cr_assert(around.first == 64 && around.end == 128);
	map_pages(PAGES(1000, FRAMES - 100));
	cr_assert(span_empty(fault_readahead_zero_fill(&space, 100)));
}

Test(ahead, zeros_beyond_the_end_of_a_stream_do_not_outlive_pages_in_use)
{
	enum { USED = FRAMES - 200 };
	scan(PAGES(0, USED), 256);
	cr_assert_eq(page_state(&space, USED + 20), PAGE_MAPPED);
	for (mosaic_vpn i = 0; i < 300; i++)
		scan(PAGES(10000 + i * 1000, 1), 256);
	unsigned older = 0;
	FOR_EACH_PAGE(vpn, PAGES(USED, 20))
		older += residency_of(vpn) != RESIDENCY_FRAME || stamp_of(vpn) < stamp_of(USED / 2);
	cr_assert_geq(older, 19);
}

enum { HEAP = 8 * FRAMES };

static void touch(mosaic_vpn vpn)
{
	if (page_state(&space, vpn) == PAGE_MAPPED)
		return;
	prefetch_plan(&prefetch, &space, vpn, false, 256);
	for (unsigned i = 0; i < prefetch.count; i++)
		bring(prefetch.runs[i]);
	brought -= !!prefetch.count;
	page_mapped(&space, vpn);
	end_fault();
}

// Each visit touches `pages` neighbours, somewhere at random.
static void visit(unsigned visits, unsigned pages)
{
	faults = brought = 0;
	while (visits--) {
		mosaic_vpn first = random_below(HEAP - pages);
		FOR_EACH_PAGE(vpn, PAGES(first, pages))
			touch(vpn);
	}
}

Test(prefetch, random_access_gets_none)
{
	swap_pages(PAGES(0, HEAP));
	visit(30000, 1);
	cr_assert_lt(brought, faults / 1000, "%u for %u faults", brought, faults);
}

Test(prefetch, neighbours_come_while_that_pays_and_no_longer)
{
	swap_pages(PAGES(0, HEAP));
	visit(2000, 12);
	visit(1000, 12);
	cr_assert_lt(faults, 1000 * 12 / 2);
	cr_assert_lt(faults + brought, 1000 * 12 * 5 / 4);
	visit(5000, 1);
	visit(5000, 1);
	cr_assert_lt(brought, faults / 20, "%u for %u faults", brought, faults);
}

// Each visit touches some three in five of 12 neighbours. Returns the faults of a thousand.
static unsigned faults_in_sparse_visits(bool disk_is_slow)
{
	prefetch = (struct prefetch){.disk_is_slow = disk_is_slow};
	for (int visit = -4000; visit < 1000; visit++) {
		faults = visit ? faults : 0;
		mosaic_vpn first = random_below(HEAP - 12);
		FOR_EACH_PAGE(vpn, PAGES(first, 12)) {
			if (random_below(5) < 3)
				touch(vpn);
		}
	}
	return faults;
}

Test(prefetch, a_slow_disk_is_worth_a_smaller_chance)
{
	swap_pages(PAGES(0, HEAP));
	unsigned fast = faults_in_sparse_visits(false), slow = faults_in_sparse_visits(true);
	cr_assert_lt(slow, fast * 3 / 4, "%u against %u", slow, fast);
}

Test(prefetch, an_order_that_repeats_is_learnt)
{
	static mosaic_vpn order[HEAP];
	for (mosaic_vpn i = 0; i < HEAP; i++) {
		mosaic_vpn other = random_below(i + 1);
		order[i] = order[other];
		order[other] = i;
	}
	swap_pages(PAGES(0, HEAP));
	for (int round = 0; round < 4; round++) {
		faults = 0;
		for (int i = 0; i < HEAP; i++)
			touch(order[i]);
	}
	cr_assert_lt(faults, HEAP / 3, "%u faults", faults);
}

Test(prefetch, none_is_made_beyond_a_range_or_the_spare_reads)
{
	swap_pages(PAGES(0, HEAP));
	visit(3000, 12);
	ranges_set(&space.ranges, PAGES(HEAP + 100, 100), RANGE_NO_ACCESS);
	swap_pages(PAGES(HEAP, 200));
	prefetch_plan(&prefetch, &space, HEAP + 50, false, 0);
	cr_assert_eq(prefetch.count, 0);
	prefetch_plan(&prefetch, &space, HEAP + 97, false, 256);
	cr_assert_gt(prefetch.count, 0);
	for (unsigned i = 0; i < prefetch.count; i++)
		cr_assert_leq(prefetch.runs[i].span.end, HEAP + 100);
}

Test(prefetch, none_is_made_with_the_stamps_of_the_paper)
{
	share.header->settings.stamps = SHARE_STAMPS_PAPER;
	swap_pages(PAGES(0, HEAP));
	visit(2000, 12);
	cr_assert_eq(brought, 0);
}
