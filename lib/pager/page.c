#include "pager/page.h"

#include "pager/state.h"

static void set_state(struct pager *p, struct page *page, enum page_state state)
{
	p->pages.in_state[page->state]--;
	p->pages.in_state[state]++;
	page->state = state;
}

static void set_hold(struct pager *p, struct page *page, enum page_hold hold)
{
	p->pages.in_hold[page->hold]--;
	p->pages.in_hold[hold]++;
	page->hold = hold;
}

static struct mosaic_page own_page(const struct pager *p, mosaic_vpn vpn)
{
	return (struct mosaic_page){p->membership.asid, vpn};
}

static mosaic_cpfn *cpfn_of(struct pager *p, mosaic_vpn vpn)
{
	return &leaf_find(p, vpn)->toc[vpn % MOSAIC_LEAF_PAGES];
}

static uint8_t *history_of(struct pager *p, mosaic_vpn vpn)
{
	return &leaf_pages(leaf_find(p, vpn))->history[vpn % MOSAIC_LEAF_PAGES];
}

static void set_cpfn(struct pager *p, mosaic_vpn vpn, mosaic_cpfn cpfn)
{
	*cpfn_of(p, vpn) = cpfn;
	feed_change(p, vpn, cpfn);
}

static mosaic_pfn decode(struct pager *p, mosaic_vpn vpn)
{
	return mosaic_pool_decode(p->pool, own_page(p, vpn), *cpfn_of(p, vpn));
}

// Gives up the page's frame, if it has one, for another hold.
static void change_hold(struct pager *p, mosaic_vpn vpn, enum page_hold hold)
{
	struct page *page = page_find(p, vpn);
	if (page->hold == HOLD_FRAME) {
		mosaic_pool_release(p->pool, decode(p, vpn), own_page(p, vpn));
		set_cpfn(p, vpn, MOSAIC_CPFN_NONE);
	}
	set_hold(p, page, hold);
}

static void start_leaving(struct pager *p, mosaic_vpn vpn)
{
	change_hold(p, vpn, HOLD_LEAVING);
	evict_queue(p, vpn);
}

bool page_frame(struct pager *p, mosaic_vpn vpn, mosaic_pfn *pfn)
{
	struct page *page = page_find(p, vpn);
	if (!page || page->hold != HOLD_FRAME)
		return false;
	*pfn = decode(p, vpn);
	if (mosaic_pool_holds(p->pool, *pfn, own_page(p, vpn)))
		return true;
	start_leaving(p, vpn);
	return false;
}

static void place(struct pager *p, mosaic_vpn vpn, mosaic_stamp stamp)
{
	struct mosaic_placement placement = member_place(&p->membership, vpn, stamp);
	set_cpfn(p, vpn, placement.cpfn);
	set_hold(p, page_find(p, vpn), HOLD_FRAME);
	p->pages.placements++;
	if (placement.claim == MOSAIC_CLAIM_FREE)
		return;
	tally(p, COUNT_CONFLICTS, placement.claim == MOSAIC_CLAIM_CONFLICT);
	mosaic_pfn lost;
	if (placement.victim.asid == p->membership.asid)
		page_frame(p, placement.victim.vpn, &lost);
	else
		neighbours_notify(p, placement.victim);
}

void page_refresh(struct pager *p, mosaic_vpn vpn)
{
	mosaic_stamp stamp = mosaic_pool_tick(p->pool, 1);
	mosaic_pfn pfn;
	if (page_frame(p, vpn, &pfn))
		mosaic_pool_touch(p->pool, pfn, stamp);
	else
		place(p, vpn, stamp);
	leaf_join_ring(p, leaf_find(p, vpn), stamp);
}

void page_demote(struct pager *p, mosaic_vpn vpn)
{
	mosaic_pfn pfn;
	if (!page_frame(p, vpn, &pfn))
		return;
	mosaic_pool_touch(p->pool, pfn, MOSAIC_STAMP_OLDEST);
	page_find(p, vpn)->demoted = true;
	leaf_join_ring(p, leaf_find(p, vpn), MOSAIC_STAMP_OLDEST);
}

static bool must_keep(struct pager *p, mosaic_vpn vpn)
{
	const struct range *range = ranges_find(&p->layout.ranges, vpn);
	return page_find(p, vpn)->pinned || (range && range->attributes & RANGE_KEPT);
}

void page_mapped(struct pager *p, mosaic_vpn vpn)
{
	struct page *page = page_ensure(p, vpn);
	bool watched = page->watched;
	if (page->state == PAGE_PARKED && !watched)
		*history_of(p, vpn) |= 1;
	set_state(p, page, PAGE_MAPPED);
	page->untouched = page->marker = page->watched = false;
	page->demoted &= watched;
	page->failures = 0;
	mosaic_pfn pfn;
	if (must_keep(p, vpn))
		change_hold(p, vpn, HOLD_KEPT);
	else if (watched && page_frame(p, vpn, &pfn))
		leaf_join_ring(p, leaf_find(p, vpn), mosaic_pool_stamp(p->pool, pfn));
	else
		page_refresh(p, vpn);
}

void page_parked(struct pager *p, mosaic_vpn vpn, uint32_t spot)
{
	struct page *page = page_find(p, vpn);
	if (page->state == PAGE_READING)
		page_refresh(p, vpn);
	set_state(p, page, PAGE_PARKED);
	page->spot = spot;
	if (!page->watched)
		*history_of(p, vpn) <<= 1;
}

void page_swapped(struct pager *p, mosaic_vpn vpn)
{
	struct page *page = page_find(p, vpn);
	park_discard(p, page->spot);
	change_hold(p, vpn, HOLD_NONE);
	set_state(p, page, PAGE_SWAPPED);
	page->regrets = p->ahead.regrets;
	page->passing = page->watched = false;
	*history_of(p, vpn) = 0;
}

void page_reading(struct pager *p, mosaic_vpn vpn, uint32_t read)
{
	struct page *page = page_find(p, vpn);
	set_state(p, page, PAGE_READING);
	page->read = read;
}

void page_unread(struct pager *p, mosaic_vpn vpn)
{
	struct page *page = page_find(p, vpn);
	set_state(p, page, PAGE_SWAPPED);
	page->marker = page->passing = page->demoted = false;
}

void page_drop_slot(struct pager *p, struct page *page)
{
	swap_release(&p->swap, page->slot);
	page->slot = (struct swap_slot){0};
	page->summed = false;
}

void page_clear(struct pager *p, mosaic_vpn vpn)
{
	struct page *page = page_find(p, vpn);
	if (page->state == PAGE_PARKED)
		park_discard(p, page->spot);
	change_hold(p, vpn, HOLD_NONE);
	set_state(p, page, PAGE_ABSENT);
	page_drop_slot(p, page);
	*page = (struct page){0};
	*history_of(p, vpn) = 0;
}

void page_move(struct pager *p, mosaic_vpn from, mosaic_vpn to)
{
	struct page *source = page_find(p, from);
	if (source->state == PAGE_READING)
		page_unread(p, from);

	// The frames that a page may hold depend on its address.
	change_hold(p, from, HOLD_NONE);
	struct page *target = page_ensure(p, to);
	*target = *source;
	*source = (struct page){0};
	if (target->state == PAGE_MAPPED)
		page_mapped(p, to);
	else if (target->state == PAGE_PARKED)
		page_refresh(p, to);
}

void page_stuck(struct pager *p, mosaic_vpn vpn)
{
	change_hold(p, vpn, HOLD_OVERFLOW);
	leaf_pages(leaf_find(p, vpn))->frameless = true;
}

void page_retry(struct pager *p, mosaic_vpn vpn)
{
	if (page_state(p, vpn) == PAGE_MAPPED && must_keep(p, vpn))
		change_hold(p, vpn, HOLD_KEPT);
	else if (mosaic_pool_choose(p->pool, own_page(p, vpn)).claim == MOSAIC_CLAIM_FREE)
		page_refresh(p, vpn);
	else
		start_leaving(p, vpn);
}

void page_reconsider(struct pager *p, mosaic_vpn vpn)
{
	struct page *page = page_find(p, vpn);
	if (page->state == PAGE_MAPPED && must_keep(p, vpn) != (page->hold == HOLD_KEPT))
		page_mapped(p, vpn);
}
