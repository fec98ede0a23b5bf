// The transitions of a page, and the space's counts of them.
#include "fixture.h"

TestSuite(page, .init = set_up, .timeout = 60);

Test(page, goes_out_and_comes_back)
{
	cr_assert_eq(page_state(&space, 7), PAGE_ABSENT);
	page_mapped(&space, 7);
	mosaic_stamp first = stamp_of(7);
	page_parked(&space, 7, 42);
	cr_assert(page_state(&space, 7) == PAGE_PARKED && page_find(&space, 7)->staging_slot == 42);
	cr_assert_eq(stamp_of(7), first);
	page_swapped(&space, 7);
	cr_assert_eq(mosaic_pool_census(space.pool).used, 0);
	page_reading(&space, 7, 0);
	page_cancel_read(&space, 7);
	cr_assert(page_state(&space, 7) == PAGE_SWAPPED && residency_of(7) == RESIDENCY_NONE);
	page_reading(&space, 7, 0);
	page_mapped(&space, 7);
	cr_assert_gt(stamp_of(7), first);
	page_clear(&space, 7);
	cr_assert(!space.in_state[PAGE_MAPPED] && !mosaic_pool_census(space.pool).used);
}

Test(page, the_oldest_leave_a_full_pool)
{
	map_pages(PAGES(0, FRAMES + 100));
	cr_assert_geq(space.leaving.count, 100);
	cr_assert_eq(space.by_residency[RESIDENCY_LEAVING], space.leaving.count);
	for (size_t i = 0; i < space.leaving.count; i++)
		cr_assert_lt(space.leaving.vpns[i], FRAMES / 4);
}

Test(page, keeps_stamp_survives_parking)
{
	page_mapped(&space, 7);
	mosaic_stamp stamp = stamp_of(7);
	page_find(&space, 7)->keeps_stamp = true;
	page_parked(&space, 7, 0);
	page_mapped(&space, 7);
	cr_assert(stamp_of(7) == stamp && !page_find(&space, 7)->history);
}

Test(page, mlock_takes_a_page_out_of_the_pool)
{
	page_mapped(&space, 7);
	ranges_set(&space.ranges, PAGES(7, 1), RANGE_LOCKED);
	page_update_kept(&space, 7);
	cr_assert(residency_of(7) == RESIDENCY_KEPT && !mosaic_pool_census(space.pool).used);
	ranges_set(&space.ranges, PAGES(7, 1), 0);
	page_update_kept(&space, 7);
	cr_assert_eq(residency_of(7), RESIDENCY_FRAME);
}

Test(page, a_child_inherits_what_is_in_ram)
{
	map_pages(PAGES(0, 3));
	swap_pages(PAGES(2, 1));
	space_after_fork(&space);
	cr_assert_eq(space.by_residency[RESIDENCY_SHARED], 2);
	cr_assert(residency_of(1) == RESIDENCY_SHARED && residency_of(2) == RESIDENCY_NONE);
}

static void step_at_random(mosaic_vpn vpn, mosaic_vpn other, unsigned choice)
{
	enum page_state state = page_state(&space, vpn);
	if (choice < 10)
		page_mapped(&space, vpn);
	else if (state == PAGE_ABSENT)
		return;
	else if (choice == 10)
		page_clear(&space, vpn);
	else if (choice == 11 && page_state(&space, other) == PAGE_ABSENT)
		page_move(&space, vpn, other);
	else if (state == PAGE_SWAPPED)
		page_reading(&space, vpn, 0);
	else if (state == PAGE_PARKED)
		page_swapped(&space, vpn);
	else
		page_parked(&space, vpn, 0);
}

Test(page, counts_and_frames_agree_after_any_steps)
{
	uint64_t random = 1, states[PAGE_STATES] = {0}, residencies[RESIDENCIES] = {0};
	struct span all = PAGES(0, 2 * FRAMES);
	for (int i = 0; i < 50000; i++) {
		random = random * UINT64_C(6364136223846793005) + 1;
		step_at_random((random >> 48) % all.end, (random >> 32) % all.end,
			       (random >> 24) % 16);
	}
	FOR_EACH_PAGE(vpn, all) {
		const struct page *page = page_ensure(&space, vpn);
		states[page->state]++;
		residencies[page->residency]++;
		bool in_ram = page->state == PAGE_MAPPED || page->state == PAGE_PARKED;
		cr_assert_eq(page->residency != RESIDENCY_NONE, in_ram);
		if (page->residency == RESIDENCY_FRAME)
			stamp_of(vpn);
	}
	for (int state = PAGE_MAPPED; state < PAGE_STATES; state++)
		cr_assert(states[state] && states[state] == space.in_state[state]);
	cr_assert(residencies[RESIDENCY_LEAVING] &&
		  residencies[RESIDENCY_LEAVING] == space.by_residency[RESIDENCY_LEAVING]);
	cr_assert_eq(residencies[RESIDENCY_FRAME], mosaic_pool_census(space.pool).used);
}
