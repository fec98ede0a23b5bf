// The policies by which pages leave: aging, victims, overflow and pace.
#include "policy/admission.h"
#include "policy/age.h"
#include "policy/overflow.h"
#include "policy/victims.h"
#include "share/account.h"

#include "fixture.h"

TestSuite(age, .init = set_up, .timeout = 60);
TestSuite(victims, .init = set_up, .timeout = 60);
TestSuite(overflow, .init = set_up, .timeout = 60);
TestSuite(admission, .init = set_up, .timeout = 60);

enum { NEARLY_FULL = FRAMES - 64 };

static struct age age;
static struct victims victims;
static struct overflow overflow;
static struct admission admission;
static struct loop_time loop_time;

static struct loop_time *at_ms(uint64_t ms)
{
	loop_time = loop_time_at(ms * MILLISECONDS);
	return &loop_time;
}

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

// Returns in how many of 200 sweeps anything was parked, if each page that is parked faults so many
// times as often as one in the tier.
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

Test(age, with_the_tier_it_rests_under_uniform_access_and_tries_again)
{
	unsigned sweeps = sweeps_that_park(1);
	cr_assert(sweeps >= 16 && sweeps <= 30, "%u", sweeps);
}

Test(age, but_goes_on_while_parked_pages_are_the_busier)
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

Test(victims, a_few_wait_for_a_deadline_unless_it_is_urgent)
{
	cr_assert(!victims_due(&victims, &space, at_ms(1), true));
	map_pages(PAGES(0, FRAMES + 1));
	cr_assert_lt(space.leaving.count, VICTIMS_PER_BATCH);
	cr_assert(!victims_due(&victims, &space, at_ms(1), false));
	cr_assert_eq(loop_time.wake_at, 21 * MILLISECONDS);
	cr_assert(victims_due(&victims, &space, at_ms(2), true));
	cr_assert(victims_due(&victims, &space, at_ms(21), false));
}

Test(victims, batches_are_sorted_and_leave_out_what_no_longer_leaves)
{
	map_pages(PAGES(0, FRAMES + 2 * VICTIMS_PER_BATCH));
	cr_assert(victims_due(&victims, &space, at_ms(1), false));
	mosaic_vpn freed = space.leaving.vpns[0], written = space.leaving.vpns[1];
	page_clear(&space, freed);
	page_find(&space, written)->copy.writing = true;
	page_queue(&space, space.leaving.vpns[2]);
	while (space.leaving.count) {
		victims_choose(&victims, &space, true);
		for (unsigned i = 0; i < victims.count; i++) {
			mosaic_vpn vpn = victims.vpns[i];
			cr_assert(vpn != freed && vpn != written &&
				  residency_of(vpn) == RESIDENCY_LEAVING);
			cr_assert(!i || vpn > victims.vpns[i - 1]);
			page_swapped(&space, vpn);
		}
	}
	cr_assert_eq(space.by_residency[RESIDENCY_LEAVING], 1);
}

static void lose_frame(mosaic_vpn vpn)
{
	mosaic_pfn pfn;
	cr_assert(page_holds_frame(&space, vpn, &pfn));
	mosaic_pool_release(space.pool, pfn, (struct mosaic_page){space.member->asid, vpn});
	cr_assert(!page_check_frame(&space, vpn, &pfn));
}

static void save(mosaic_vpn vpn)
{
	struct page *page = page_find(&space, vpn);
	page->saved = page->copy.has_checksum = true;
	page->copy.slot.file = 1;
}

Test(victims, a_cluster_is_the_parked_pages_of_a_leaf_that_are_not_saved)
{
	map_pages(PAGES(0, 192));
	park_pages(PAGES(60, 20));
	save(70);
	page_find(&space, 71)->copy.writing = true;
	lose_frame(65);
	lose_frame(100);
	victims_choose_clusters(&victims, &space);
	const mosaic_vpn expected[] = {64, 65, 66, 67, 68, 69, 72, 73, 74, 75, 76, 77, 78, 79, 100};
	cr_assert_eq(victims.count, sizeof expected / sizeof *expected);
	cr_assert_arr_eq(victims.vpns, expected, sizeof expected);
	cr_assert(!space.leaving.count && residency_of(64) == RESIDENCY_FRAME);
}

Test(victims, no_cluster_is_split_and_a_saved_victim_comes_alone)
{
	park_pages(PAGES(0, 192));
	save(150);
	lose_frame(10);
	lose_frame(150);
	victims_choose_clusters(&victims, &space);
	cr_assert(victims.count == 1 && victims.vpns[0] == 150);
	victims_choose_clusters(&victims, &space);
	cr_assert(victims.count == 64 && victims.vpns[0] == 0 && !space.leaving.count);
}

Test(victims, a_page_is_saved_only_while_it_stays_parked)
{
	park_pages(PAGES(0, 1));
	save(0);
	cr_assert(victim_is_saved(page_find(&space, 0)));
	map_pages(PAGES(0, 1));
	park_pages(PAGES(0, 1));
	cr_assert(!victim_is_saved(page_find(&space, 0)));
}

Test(victims, a_run_is_rewritten_whole_if_enough_of_it_has_changed)
{
	for (victims.count = 0; victims.count < 64; victims.count++)
		victims.vpns[victims.count] = victims.count + (victims.count < 16 ? 0 : 100);
	cr_assert_eq(victims_to_rewrite(&victims, 0), 0);
	cr_assert_eq(victims_to_rewrite(&victims, 0x100010), 0x10ffff);
	cr_assert_eq(victims_to_rewrite(&victims, 0x700000), ~UINT64_C(0xffff));
}

Test(victims, without_room_only_those_that_have_their_own_go)
{
	map_pages(PAGES(0, FRAMES + 8));
	size_t count = space.leaving.count;
	mosaic_vpn lucky = space.leaving.vpns[0];
	page_find(&space, lucky)->copy.slot.file = 1;
	victims_choose(&victims, &space, false);
	cr_assert(victims.count == 1 && victims.vpns[0] == lucky);
	cr_assert_eq(space.by_residency[RESIDENCY_OVERFLOW], count - 1);
}

static void walk(uint64_t ms, uint64_t room_at_ms)
{
	while (overflow_step(&overflow, &space, at_ms(ms), room_at_ms * MILLISECONDS))
		continue;
}

Test(overflow, it_waits_for_room_in_the_store_and_takes_a_free_frame)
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

Test(admission, pages_wait_while_too_many_victims_remain)
{
	map_pages(PAGES(0, FRAMES + 100));
	cr_assert(admission_has_room(&admission, &space, at_ms(1)) && !admission.starved);
	map_pages(PAGES(FRAMES + 100, 200));
	cr_assert(!admission_has_room(&admission, &space, at_ms(1)) && admission.starved);
}

static struct space neighbour;

static void make_neighbour_lag(void)
{
	add_neighbour(&neighbour);
	FOR_EACH_PAGE(vpn, PAGES(0, NEARLY_FULL))
		page_mapped(&neighbour, vpn);
	space_publish(&neighbour);
	map_pages(PAGES(0, 400));
	cr_assert(!admission_has_room(&admission, &space, at_ms(1)));
	cr_assert_eq(admission_next_to_wake(&admission, &space, loop_time.now),
		     neighbour.member->self);
	cr_assert_null(admission_next_to_wake(&admission, &space, loop_time.now));
}

Test(admission, it_waits_for_a_neighbour_that_works)
{
	make_neighbour_lag();
	space_take_notices(&neighbour);
	for (uint64_t ms = 150; ms < 1000; ms += 150) {
		space_publish(&neighbour);
		cr_assert(!admission_has_room(&admission, &space, at_ms(ms)));
	}
	while (neighbour.leaving.count)
		page_swapped(&neighbour, neighbour.leaving.vpns[--neighbour.leaving.count]);
	space_publish(&neighbour);
	cr_assert(admission_has_room(&admission, &space, at_ms(1000)));
}

// A relative posts such a notice when it gives up a page that a fork shares.
Test(admission, a_notice_that_makes_no_victim_adds_nothing_to_the_footprint)
{
	map_pages(PAGES(0, 100));
	FOR_EACH_PAGE(vpn, PAGES(0, 100))
		member_post_notice(space.member->self, vpn);
	space_take_notices(&space);
	struct share_amounts amounts = account_amounts(&share, 0);
	cr_assert_eq(amounts_footprint(&amounts), 100);
	cr_assert_eq(member_backlog(space.member->self), 0);
}

Test(admission, it_gives_up_on_one_that_is_stopped)
{
	make_neighbour_lag();
	cr_assert(!admission_has_room(&admission, &space, at_ms(200)));
	cr_assert(admission_has_room(&admission, &space, at_ms(201)));
}

Test(admission, it_does_not_wait_for_the_dead)
{
	make_neighbour_lag();
	neighbour.member->self->liveness |= FUTEX_OWNER_DIED;
	cr_assert(admission_has_room(&admission, &space, at_ms(2)));
}
