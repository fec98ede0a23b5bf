// Retrying pages that could not be evicted.
#include "policy/overflow.h"

#include "fixture.h"

TestSuite(overflow, .init = set_up, .timeout = 60);

static struct overflow overflow;

static void walk(uint64_t ms, uint64_t room_at_ms)
{
	while (overflow_step(&overflow, &space, at_ms(ms), room_at_ms * MILLISECONDS))
		continue;
}

Test(overflow, waits_for_room_in_the_store_and_takes_a_free_frame)
{
	map_pages(PAGES(0, 1));
	page_to_overflow(&space, 0);
	walk(1, 50);
	cr_assert(residency_of(0) == RESIDENCY_OVERFLOW && loop_time.wake_at == 50 * MILLISECONDS);
	walk(50, 50);
	cr_assert_eq(residency_of(0), RESIDENCY_FRAME);
}

Test(overflow, pages_that_stay_stuck_are_tried_ever_less_often)
{
	map_pages(PAGES(0, 1));
	page_to_overflow(&space, 0);
	unsigned tries = 0;
	for (uint64_t ms = 1; ms < 2000; ms++) {
		while (overflow_step(&overflow, &space, at_ms(ms), 0)) {
			tries += residency_of(0) != RESIDENCY_OVERFLOW;
			page_to_overflow(&space, 0);
		}
	}
	cr_assert(tries >= 10 && tries <= 20, "%u tries", tries);
}

Test(overflow, pages_that_cannot_leave_take_the_frames_of_those_that_can)
{
	const mosaic_vpn stuck = FRAMES / 4;
	map_pages(PAGES(0, 2 * FRAMES));
	for (uint64_t ms = 1; ms < 2000; ms++) {
		walk(ms, 0);
		FOR_EACH_PAGE(vpn, PAGES(0, 2 * FRAMES)) {
			if (residency_of(vpn) == RESIDENCY_LEAVING)
				(vpn < stuck ? page_to_overflow : page_swapped)(&space, vpn);
		}
	}
	FOR_EACH_PAGE(vpn, PAGES(0, stuck))
		cr_assert_eq(residency_of(vpn), RESIDENCY_FRAME);
}
