// Streams as the file engine sees them: through the pages that were mapped since its last scan.
#include "policy/scan_readahead.h"

#include "fixture.h"

TestSuite(scan_readahead, .init = set_up, .timeout = 60);

static struct scan_readahead detector;
static uint64_t now = 5000 * MILLISECONDS;
static uint64_t requests;

// Maps the pages of `span` as one run, and returns how many pages are then read ahead.
static uint64_t come_back(struct span span, bool written)
{
	FOR_EACH_PAGE(vpn, span) {
		struct page *page = page_find(&space, vpn);
		enum arrival arrival = page->marker		     ? ARRIVAL_EXPECTED
				       : page->state == PAGE_SWAPPED ? ARRIVAL_FAULTED
								     : ARRIVAL_FRESH;
		bool in_long_loop =
			page->marker && scan_readahead_note_use(&detector, &space, page, now);
		page_mapped(&space, vpn);
		page_set_anonymous(&space, page, written);
		page->use = (struct page_use){.in_long_loop = in_long_loop};
		cr_assert(scan_readahead_add(&detector, &space, vpn, arrival));
	}
	scan_readahead_end_run(&detector, &space, now += 100 * MICROSECONDS);
	uint64_t read = 0;
	for (struct span run; !span_empty(run = scan_readahead_next(&detector, &space)); requests++)
		read += span_pages(run);
	return read;
}

Test(scan_readahead, a_slow_stream_keeps_going_in_large_requests)
{
	swap_pages(PAGES(1000, 2000));
	cr_assert_eq(come_back(PAGES(1000, 1), false) + come_back(PAGES(1001, 1), false), 0);
	cr_assert_gt(come_back(PAGES(1002, 1), false), 0);
	for (mosaic_vpn vpn = 1003; vpn < 2003; vpn += 2) {
		cr_assert_eq(page_state(&space, vpn), PAGE_PARKED, "page %lu", vpn);
		come_back(PAGES(vpn, 2), false);
	}
	cr_assert_leq(requests, 1000 / 48);
}

Test(scan_readahead, a_stream_may_run_downwards)
{
	swap_pages(PAGES(1000, 1000));
	for (mosaic_vpn vpn = 1900; vpn > 1100; vpn--) {
		cr_assert(vpn > 1897 || page_state(&space, vpn) == PAGE_PARKED, "page %lu", vpn);
		come_back(PAGES(vpn, 1), false);
	}
	cr_assert_eq(page_state(&space, 1901), PAGE_SWAPPED);
}

Test(scan_readahead, a_chance_touch_of_pages_read_ahead_reads_no_more)
{
	swap_pages(PAGES(1000, 1000));
	cr_assert_eq(come_back(PAGES(1000, 32), false), 128);
	cr_assert_eq(come_back(PAGES(1104, 16), false), 0);
}

Test(scan_readahead, parked_neighbours_of_a_fault_make_no_stream)
{
	swap_pages(PAGES(1000, 1000));
	park_pages(PAGES(1200, 15));
	cr_assert_eq(come_back(PAGES(1200, 16), false), 0);
}

Test(scan_readahead, scattered_faults_raise_the_evidence_that_is_needed)
{
	swap_pages(PAGES(1000, 1000));
	for (mosaic_vpn vpn = 1000; vpn < 1300; vpn += 10)
		cr_assert_eq(come_back(PAGES(vpn, 1), false), 0);
	cr_assert_eq(come_back(PAGES(1500, 40), false), 0);
	cr_assert_eq(come_back(PAGES(1540, 2), false), 0);
	cr_assert_gt(come_back(PAGES(1542, 3), false), 0);
}

static uint64_t ghosts_after_stream(struct span span, bool written)
{
	for (mosaic_vpn vpn = span.first; vpn < span.end; vpn += 4)
		come_back(PAGES(vpn, 4), written);
	uint64_t ghosts = 0;
	FOR_EACH_PAGE(vpn, span)
		ghosts += page_find(&space, vpn)->demoted;
	return ghosts;
}

Test(scan_readahead, a_reading_stream_leaves_ghosts_behind)
{
	swap_pages(PAGES(1000, 400));
	map_pages(PAGES(10000, FRAMES * 7 / 8));
	cr_assert_geq(ghosts_after_stream(PAGES(1000, 400), false), 300);
}

Test(scan_readahead, a_writing_stream_leaves_ghosts_only_once_it_has_outgrown_the_pool)
{
	swap_pages(PAGES(1000, FRAMES + 400));
	cr_assert_eq(ghosts_after_stream(PAGES(1000, FRAMES), true), 0);
	space_publish(&space);
	cr_assert_geq(ghosts_after_stream(PAGES(1000 + FRAMES, 400), true), 300);
}
