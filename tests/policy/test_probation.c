// Aging by checksums, with made-up contents.
#include "policy/probation.h"

#include "fixture.h"

TestSuite(probation, .init = set_up, .timeout = 60);

enum { HOT = 256, COLD_FIRST = 4096 };

static struct probation probation;
static uint32_t hot_version = 4;
static uint64_t hot_writes, cold_writes, most_anonymous = UINT64_MAX;

static void checksum_pages(void *unused, struct span leaf, uint64_t wanted, uint32_t *checksums)
{
	(void)unused;
	for (int i = 0; i < MOSAIC_LEAF_PAGES; i++)
		checksums[i] = wanted >> i & 1 ? leaf.first < HOT ? hot_version : 4 : 0;
}

static void write_page(mosaic_vpn vpn)
{
	struct page *page = page_ensure(&space, vpn);
	enum page_state state = page->state;
	if (state == PAGE_MAPPED)
		return;
	page_mapped(&space, vpn);
	page_set_anonymous(&space, page, true);
	probation_reset(&space, page, state != PAGE_ABSENT);
}

static void park(mosaic_vpn vpn)
{
	page_parked(&space, vpn, 0);
	*(vpn < HOT ? &hot_writes : &cold_writes) += 1;
}

// Does what an engine would: parks the pages that fail, and evicts those that have lost their
// frames.
static void reclaim(void)
{
	space_publish(&space);
	for (;;) {
		struct probation_needs needs = {space.in_state[PAGE_PARKED],
						space.anonymous > most_anonymous};
		struct probation_result result =
			probation_step(&probation, &space, needs, checksum_pages, NULL);
		if (span_empty(result.leaf))
			break;
		FOR_EACH_PAGE(vpn, result.leaf) {
			const struct page *page = page_find(&space, vpn);
			if (page && page->state == PAGE_MAPPED &&
			    page->use.probation >= PROBATION_FAILED)
				park(vpn);
		}
	}
	while (space.leaving.count) {
		mosaic_vpn vpn = space.leaving.vpns[--space.leaving.count];
		if (residency_of(vpn) != RESIDENCY_LEAVING)
			continue;
		if (page_state(&space, vpn) == PAGE_MAPPED)
			park(vpn);
		page_swapped(&space, vpn);
	}
}

// Fills new memory. After each `period` pages it writes every hot page, with `change` added.
static void run(uint64_t pages, uint64_t period, uint32_t change)
{
	static mosaic_vpn next = COLD_FIRST;
	for (uint64_t i = 0; i < pages; i++) {
		if (i % period == 0) {
			hot_version += change;
			FOR_EACH_PAGE(vpn, PAGES(0, HOT))
				write_page(vpn);
		}
		write_page(next++);
		if (i % 16 == 0)
			reclaim();
	}
}

Test(probation, a_job_that_fits_parks_nothing)
{
	run(FRAMES * 15 / 16 - HOT, FRAMES, 4);
	cr_assert_eq(hot_writes + cold_writes, 0);
}

Test(probation, most_victims_have_been_parked)
{
	run(8 * FRAMES, FRAMES, 4);
	cr_assert_geq(space.in_state[PAGE_PARKED], FRAMES / 20);
	cr_assert_leq(space.in_state[PAGE_PARKED], FRAMES / 5);
}

Test(probation, pages_that_keep_changing_are_never_written)
{
	run(40 * FRAMES, 16, 4);
	cr_assert_eq(hot_writes, 0, "%lu", hot_writes);
	cr_assert_gt(cold_writes, 38 * FRAMES);
}

Test(probation, pages_that_change_twice_in_a_turnover_are_written_at_most_once)
{
	run(40 * FRAMES, FRAMES / 2, 4);
	cr_assert_leq(hot_writes, HOT);
}

Test(probation, pages_whose_writes_change_nothing_are_parked_less_and_less)
{
	run(80 * FRAMES, 16, 0);
	cr_assert_leq(hot_writes, 80 / 5 * HOT);
}

Test(probation, pages_that_stop_changing_leave)
{
	run(4 * FRAMES, 16, 4);
	run(3 * FRAMES, UINT64_MAX, 4);
	FOR_EACH_PAGE(vpn, PAGES(0, HOT))
		cr_assert_eq(page_state(&space, vpn), PAGE_SWAPPED);
}

Test(probation, a_limit_on_anonymous_pages_is_kept_before_any_conflict)
{
	most_anonymous = FRAMES / 2;
	run(FRAMES * 3 / 4, 16, 4);
	reclaim();
	cr_assert_leq(space.anonymous, most_anonymous);
	cr_assert_geq(space.anonymous, most_anonymous - 2 * MOSAIC_LEAF_PAGES);
	cr_assert_eq(space.in_state[PAGE_SWAPPED], 0);
}

Test(probation, a_limit_on_anonymous_pages_does_not_keep_writing_hot_ones)
{
	most_anonymous = FRAMES * 7 / 8;
	run(4 * FRAMES, 16, 4);
	uint64_t early_writes = hot_writes;
	run(40 * FRAMES, 16, 4);
	cr_assert_eq(hot_writes, early_writes);
}
