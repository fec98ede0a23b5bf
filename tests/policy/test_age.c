// Which pages the sweeps park.
#include "policy/age.h"

#include "fixture.h"

TestSuite(age, .init = set_up, .timeout = 60);

static struct age age;

static void sweep(bool can_park)
{
	while (age_begin(&age, &space, true)) {
		for (struct span run; run = age_next(&age, &space), !span_empty(run);) {
			if (can_park)
				park_pages(run);
			age_parked(&age, &space, run);
		}
	}
}

Test(age, nothing_is_parked_while_there_is_room_or_nothing_can_leave)
{
	map_pages(PAGES(0, FRAMES / 2));
	cr_assert(!age_begin(&age, &space, true));
	map_pages(PAGES(0, FRAMES));
	cr_assert(!age_begin(&age, &space, false));
}

Test(age, the_oldest_tenth_is_parked_and_no_more_without_pressure)
{
	map_pages(PAGES(0, FRAMES));
	sweep(true);
	cr_assert(space.in_state[PAGE_PARKED] > FRAMES / 20);
	cr_assert(span_empty(page_run(&space, PAGES(FRAMES / 6, FRAMES), PAGE_PARKED)));
	map_pages(PAGES(0, FRAMES / 6));
	cr_assert(!age_begin(&age, &space, true));
}

Test(age, less_is_parked_while_victims_go_to_the_tier)
{
	swap_pages(PAGES(FRAMES, 100));
	space.reserve.compressed_pages = 100;
	map_pages(PAGES(0, FRAMES));
	sweep(true);
	cr_assert(space.in_state[PAGE_PARKED] && space.in_state[PAGE_PARKED] < FRAMES / 20);
}

// Returns in how many of 200 sweeps anything was parked, if a parked page faults `times_as_often`
// as one in the tier.
static unsigned sweeps_that_park(unsigned times_as_often)
{
	enum { IN_TIER = 100, PRESSURE = FRAMES / 64 };
	swap_pages(PAGES(2 * FRAMES, IN_TIER));
	space.reserve.compressed_pages = IN_TIER;
	map_pages(PAGES(0, FRAMES));
	_Atomic uint64_t *counters = space.member->self->counters;
	unsigned sweeps = 0;
	for (int i = 0; i < 200; i++) {
		space.notices += PRESSURE;
		counters[COUNT_FAULTS_SWAP] += IN_TIER;
		counters[COUNT_FAULTS_PARKED] += times_as_often * space.in_state[PAGE_PARKED];
		sweeps += age_begin(&age, &space, true);
		sweep(true);
	}
	return sweeps;
}

Test(age, with_the_tier_parking_pauses_under_uniform_access_and_tries_again)
{
	unsigned sweeps = sweeps_that_park(1);
	cr_assert(sweeps >= 16 && sweeps <= 30, "%u", sweeps);
}

Test(age, with_the_tier_parking_goes_on_while_parked_pages_fault_more)
{
	cr_assert_geq(sweeps_that_park(4), 150);
}

Test(age, a_page_that_cannot_be_moved_counts_as_used)
{
	map_pages(PAGES(0, NEARLY_FULL));
	sweep(false);
	cr_assert_gt(stamp_of(40), stamp_of(NEARLY_FULL - 1));
}

Test(age, pages_that_always_come_back_are_mostly_spared)
{
	map_pages(PAGES(0, FRAMES));
	FOR_EACH_PAGE(vpn, PAGES(0, FRAMES))
		page_find(&space, vpn)->history = UINT8_MAX;
	sweep(true);
	cr_assert(space.in_state[PAGE_PARKED] && space.in_state[PAGE_PARKED] < FRAMES / 25);
}
