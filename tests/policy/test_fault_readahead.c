// Reading ahead of streams that are seen through their faults, and dropping pages behind them.
#include "policy/fault_readahead.h"

#include "fixture.h"

TestSuite(fault_readahead, .init = set_up, .timeout = 60);

static struct fault_readahead ahead;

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

Test(fault_readahead, a_scan_faults_once_a_window_and_stops_at_the_end_of_its_range)
{
	swap_pages(PAGES(0, 1200));
	ranges_set(&space.ranges, PAGES(1000, 200), RANGE_NO_ACCESS);
	scan(PAGES(0, 1000), 256);
	cr_assert_lt(faults, 30);
	cr_assert_eq(space.in_state[PAGE_SWAPPED], 200);
}

Test(fault_readahead, a_scan_passes_over_pages_that_were_never_touched)
{
	enum { BLOCKS = 100, USED = 17, APART = 20 };
	for (mosaic_vpn block = 0; block < BLOCKS; block++)
		swap_pages(PAGES(block * APART, USED));
	for (mosaic_vpn block = 0; block < BLOCKS; block++)
		scan(PAGES(block * APART, USED), 256);
	cr_assert_lt(faults, BLOCKS / 2, "%u faults", faults);
}

Test(fault_readahead, nothing_is_read_without_spare_buffers)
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

Test(fault_readahead, most_of_a_loop_that_is_too_large_stays_in_ram)
{
	cr_assert_lt(reads_in_a_round(), FRAMES / 2);
}

Test(fault_readahead, a_large_loop_is_read_again_with_the_stamps_of_the_paper)
{
	share.header->settings.stamps = SHARE_STAMPS_PAPER;
	cr_assert_gt(reads_in_a_round(), FRAMES);
}

Test(fault_readahead, reading_past_the_end_of_a_loop_is_no_lru_refault)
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

Test(fault_readahead, a_first_touch_fills_its_leaf_only_if_that_is_dense)
{
	map_pages(PAGES(64, 1));
	cr_assert(span_empty(fault_readahead_zero_fill(&space, 100)));
	map_pages(PAGES(70, 1));
	struct span around = fault_readahead_zero_fill(&space, 100);
	cr_assert(around.first == 64 && around.end == 128);
	map_pages(PAGES(1000, FRAMES - 100));
	cr_assert(span_empty(fault_readahead_zero_fill(&space, 100)));
}

Test(fault_readahead, zeros_beyond_the_end_of_a_stream_do_not_outlive_pages_in_use)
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
