// What prefetch learns to bring in with a fault.
#include "policy/prefetch.h"

#include "fixture.h"

TestSuite(prefetch, .init = set_up, .timeout = 60);

static struct prefetch prefetch;

static uint64_t random_below(uint64_t limit)
{
	static uint64_t state = 1;
	state = state * UINT64_C(6364136223846793005) + 1;
	return (state >> 32) % limit;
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

Test(prefetch, stays_within_the_range_and_the_spare_reads)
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

Test(prefetch, is_off_with_the_stamps_of_the_paper)
{
	share.header->settings.stamps = SHARE_STAMPS_PAPER;
	swap_pages(PAGES(0, HEAP));
	visit(2000, 12);
	cr_assert_eq(brought, 0);
}

Test(prefetch, rests_while_it_gains_nothing_in_the_tier_and_then_starts_again)
{
	swap_pages(PAGES(0, HEAP));
	FOR_EACH_PAGE(vpn, PAGES(0, HEAP))
		page_find(&space, vpn)->copy.in_tier = true;
	unsigned resting = 0;
	for (int i = 0; i < 100; i++) {
		visit(1000, 1);
		resting += prefetch.round.rests_left > 0;
	}
	cr_assert_gt(resting, 75);
	visit(8000, 12);
	visit(1000, 12);
	cr_assert_lt(faults, 1000 * 12 / 2);
}
