#include "policy/fronts.h"

#include "space/page.h"

enum {
	EVIDENCE = 4,	 // pages that make a stream
	WIDEST_GAP = 32, // of pages that stayed in RAM
	LOOKS_AHEAD = 4,
	MANY_EXPECTED = 48,
	LATELY = 64, // fronts
	MIN_PAGES = 16,
	MAX_PAGES = 4096,
	POSITIONS_PER_PAGE = 8,
	LOOK_BACK = 32, // the kernel maps up to 16 cached pages around a fault
};

bool fronts_continues(const struct fronts *fronts, struct space *space, mosaic_vpn vpn)
{
	if (!fronts->arrived || vpn < fronts->span.end || vpn - fronts->span.end > WIDEST_GAP)
		return false;
	return span_empty(page_run(space, (struct span){fronts->span.end, vpn}, PAGE_SWAPPED));
}

void fronts_add(struct fronts *fronts, mosaic_vpn vpn, bool expected)
{
	fronts->span = (struct span){fronts->arrived ? fronts->span.first : vpn, vpn + 1};
	fronts->arrived++;
	fronts->expected += expected;
}

static void demote_passed(const struct fronts *fronts, struct space *space)
{
	mosaic_vpn shift = fronts->plan.step < 0 ? LOOK_BACK : -(mosaic_vpn)LOOK_BACK;
	struct span span = {fronts->span.first + shift, fronts->span.end + shift};
	FOR_EACH_PAGE(vpn, span) {
		struct page *page = page_find(space, vpn);
		if (page && page->passing && page->state == PAGE_MAPPED &&
		    page->hold == HOLD_FRAME) {
			page->passing = false;
			page_demote(space, vpn);
		}
	}
}

static bool follows_on(struct fronts *fronts, struct span span)
{
	for (unsigned i = 0; i < FRONTS_KEPT; i++) {
		struct span last = fronts->lately[i].span;
		if (!span_empty(last) && fronts->ended - fronts->lately[i].seen_at <= LATELY &&
		    (span.first - last.end <= WIDEST_GAP || last.first - span.end <= WIDEST_GAP)) {
			fronts->lately[i].span = (struct span){0};
			return true;
		}
	}
	return false;
}

static bool is_stream(struct fronts *fronts)
{
	fronts->ended += fronts->arrived > 0;
	if (fronts->arrived - fronts->expected < EVIDENCE && fronts->expected < MANY_EXPECTED &&
	    !(fronts->expected && follows_on(fronts, fronts->span)))
		return false;
	unsigned place = fronts->kept++ % FRONTS_KEPT;
	fronts->lately[place].span = fronts->span;
	fronts->lately[place].seen_at = fronts->ended;
	return true;
}

bool fronts_end(struct fronts *fronts, struct space *space)
{
	struct span span = fronts->span;
	const struct range *range = ranges_find(&space->ranges, span.first);
	bool streams = range && is_stream(fronts);
	uint64_t pages = smaller(larger((uint64_t)LOOKS_AHEAD * fronts->arrived, MIN_PAGES),
				 smaller(space_frames(space) / 16, MAX_PAGES));
	fronts->arrived = fronts->expected = 0;
	if (!streams)
		return false;

	bool backwards = page_state(space, span.end) == PAGE_MAPPED &&
			 page_state(space, span.first - 1) != PAGE_MAPPED;
	fronts->plan = (struct front_plan){(int64_t)(backwards ? span.first - 1 : span.end),
					   backwards ? -1 : 1, pages, pages * POSITIONS_PER_PAGE,
					   range->span};
	if (!pool_is_roomy(space))
		demote_passed(fronts, space);
	return true;
}

struct span fronts_next(struct fronts *fronts, struct space *space)
{
	struct front_plan *plan = &fronts->plan;
	struct span run = {0};
	for (; plan->pages_left && plan->positions_left &&
	       span_has(plan->bounds, (mosaic_vpn)plan->position);
	     plan->position += plan->step, plan->positions_left--) {
		mosaic_vpn vpn = (mosaic_vpn)plan->position;
		struct page *page = page_find(space, vpn);
		if (!page || page->state != PAGE_SWAPPED) {
			if (!span_empty(run))
				break;
			plan->pages_left -= page && page->marker;
			continue;
		}
		if (span_empty(run))
			run = (struct span){vpn, vpn};
		span_extend(&run, vpn);
		plan->pages_left--;
		ahead_judge(&fronts->ahead, space, page);
		page_reading(space, vpn, 0);
		page_parked(space, vpn, 0);
		page->marker = true;
	}
	return run;
}
