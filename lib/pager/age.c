#include "pager/age.h"

#include "pager/state.h"

enum { PARKED_PERMILLE = 100, SWEEPS_PER_TURNOVER = 64 };

// After any number of moves the program's TLB is flushed once, and refilling it can cost more than
// a read. So a step makes many, rather than one in the shadow of each fault.
enum { RUNS_PER_STEP = 256, LEAVES_PER_STEP = 512, PAGES_PER_STEP = 1024 };

static uint64_t next_random(struct age *age)
{
	age->random = age->random * UINT64_C(6364136223846793005) + 1;
	return age->random >> 32;
}

// A page that came back after each of its last parkings is likely to again, so it is mostly taken
// as accessed without the test. The paper does the same for four in five of its hot pages.
static bool is_spared(struct age *age, uint8_t history)
{
	if (history == UINT8_MAX)
		return next_random(age) % 5 != 0;
	return (history & 7) == 7 && next_random(age) % 2;
}

// Parks a run. A page that cannot be moved is pinned for I/O, which is a use.
static void park_run(struct pager *p, struct span run)
{
	park_pages(p, run);
	for (mosaic_vpn vpn = run.first; vpn < run.end && p->layout.settled; vpn++) {
		if (page_state(p, vpn) == PAGE_MAPPED && page_find(p, vpn)->hold == HOLD_FRAME)
			page_refresh(p, vpn);
	}
}

// Says whether a page is to be parked, and otherwise lowers `oldest` to its stamp.
static bool is_due(struct pager *p, struct mosaic_leaf *leaf, mosaic_vpn vpn, mosaic_stamp *oldest)
{
	mosaic_pfn pfn;
	if (leaf_page(leaf, vpn)->state != PAGE_MAPPED || !page_frame(p, vpn, &pfn))
		return false;
	if (mosaic_pool_stamp(p->pool, pfn) < p->age.threshold) {
		if (!is_spared(&p->age, leaf_pages(leaf)->history[vpn - leaf->first]))
			return true;
		page_refresh(p, vpn);
	}
	*oldest = smaller(*oldest, mosaic_pool_stamp(p->pool, pfn));
	return false;
}

// Parks up to `*runs` runs of a leaf's old pages. Returns true if that was all of them.
static bool sweep_leaf(struct pager *p, struct mosaic_leaf *leaf, unsigned *runs)
{
	struct leaf_pages *own = leaf_pages(leaf);
	if (own->oldest >= p->age.threshold)
		return true;

	struct span span = leaf_span(leaf);
	mosaic_stamp oldest = UINT64_MAX;
	for (mosaic_vpn vpn = span.first; vpn < span.end; vpn++) {
		struct span run = {vpn, vpn};
		while (run.end < span.end && is_due(p, leaf, run.end, &oldest))
			run.end++;
		if (span_empty(run))
			continue;
		if (!*runs || !p->layout.settled)
			return false;
		--*runs;
		park_run(p, run);
		if (page_run(p, run, PAGE_MAPPED).first < run.end)
			oldest = smaller(oldest, p->layout.settled ? p->age.threshold : 0);
		vpn = run.end;
	}
	own->oldest = oldest;
	return true;
}

static bool start_sweep(struct pager *p)
{
	struct age *age = &p->age;
	uint64_t pressure = p->pages.placements + p->neighbours.notices;
	if (pressure - age->pressure_at_sweep < p->frames / SWEEPS_PER_TURNOVER)
		return false;
	age->pressure_at_sweep = pressure;
	if (pool_is_roomy(p) || !slots_available(p))
		return false;
	age->threshold = mosaic_pool_quantile(p->pool, PARKED_PERMILLE, next_random(age));
	age->leaves_left = age->threshold ? p->pages.ring_length : 0;
	return age->leaves_left;
}

bool age_step(struct pager *p)
{
	struct age *age = &p->age;
	if (!age->leaves_left && !start_sweep(p))
		return false;

	unsigned runs = RUNS_PER_STEP;
	uint64_t enough = p->pages.in_state[PAGE_PARKED] + PAGES_PER_STEP;
	for (int i = 0; i < LEAVES_PER_STEP && age->leaves_left && p->pages.ring &&
			p->pages.in_state[PAGE_PARKED] < enough;
	     i++) {
		struct mosaic_leaf *leaf = leaf_find(p, p->pages.ring->first);
		if (!sweep_leaf(p, leaf, &runs))
			break;
		p->pages.ring = leaf_pages(leaf)->newer;
		if (leaf_pages(leaf)->oldest == UINT64_MAX)
			leaf_leave_ring(p, leaf);
		age->leaves_left--;
	}
	if (!p->pages.ring)
		age->leaves_left = 0;
	return true;
}
