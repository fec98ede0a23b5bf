#include "fixture.h"

#include "simulate/pager.h"

struct share share;
struct space space;

void set_up(void)
{
	static struct membership member;
	struct pager_settings settings = {.budget_bytes = FRAMES * PAGE, .seed = 1};
	cr_assert_eq(pager_make_pool(&share, &settings), 0);
	member = pager_take_place(&share);
	space_init(&space, &member);
	cr_assert_eq(ranges_set(&space.ranges, PAGES(0, MANAGED), 0), 0);
}

void add_neighbour(struct space *neighbour)
{
	static struct membership member;
	member = pager_take_place(&share);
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
