// Which victims go into a batch, and when.
#include "policy/victims.h"

#include "fixture.h"

TestSuite(victims, .init = set_up, .timeout = 60);

static struct victims victims;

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

Test(victims, without_swap_room_only_victims_that_have_a_slot_go)
{
	map_pages(PAGES(0, FRAMES + 8));
	size_t count = space.leaving.count;
	mosaic_vpn with_slot = space.leaving.vpns[0];
	page_find(&space, with_slot)->copy.slot.file = 1;
	victims_choose(&victims, &space, false);
	cr_assert(victims.count == 1 && victims.vpns[0] == with_slot);
	cr_assert_eq(space.by_residency[RESIDENCY_OVERFLOW], count - 1);
}
