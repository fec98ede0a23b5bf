#include "fixture.h"

#include "simulate/pager.h"

struct share share;
struct space space;
struct loop_time loop_time;
unsigned faults, brought;

void set_up(void)
{
	static struct membership member;
	struct pager_settings settings = {.budget_bytes = FRAMES * PAGE, .seed = 1};
	cr_assert_eq(pager_make_pool(&share, &settings), 0);
	member = pager_add_member(&share);
	space_init(&space, &member);
	cr_assert_eq(ranges_set(&space.ranges, PAGES(0, MANAGED), 0), 0);
}

void add_neighbour(struct space *neighbour)
{
	static struct membership member;
	member = pager_add_member(&share);
	*neighbour = (struct space){0};
	space_init(neighbour, &member);
}

void map_pages(struct span span)
{
	FOR_EACH_PAGE(vpn, span)
		page_mapped(&space, vpn);
	space_publish(&space);
}

void park_pages(struct span span)
{
	FOR_EACH_PAGE(vpn, span) {
		if (page_state(&space, vpn) != PAGE_MAPPED)
			page_mapped(&space, vpn);
		page_parked(&space, vpn, 0);
	}
}

void swap_pages(struct span span)
{
	FOR_EACH_PAGE(vpn, span) {
		if (page_state(&space, vpn) == PAGE_ABSENT)
			page_mapped(&space, vpn);
		page_swapped(&space, vpn);
	}
}

mosaic_stamp stamp_of(mosaic_vpn vpn)
{
	mosaic_pfn pfn;
	cr_assert(page_holds_frame(&space, vpn, &pfn), "page %u has no frame", (unsigned)vpn);
	return mosaic_pool_stamp(space.pool, pfn);
}

struct loop_time *at_ms(uint64_t ms)
{
	loop_time = loop_time_at(ms * MILLISECONDS);
	return &loop_time;
}

void bring(struct readahead_run run)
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

void end_fault(void)
{
	while (space.leaving.count) {
		mosaic_vpn vpn = space.leaving.vpns[--space.leaving.count];
		if (residency_of(vpn) == RESIDENCY_LEAVING)
			page_swapped(&space, vpn);
	}
	space_publish(&space);
	faults++;
}
