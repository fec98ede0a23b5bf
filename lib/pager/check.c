// The invariants, for --check.
#include "os/memory.h"
#include "pager/state.h"

#define REQUIRE(condition) ((condition) ? (void)0 : fatal(p, "broken invariant: " #condition, 0))

struct census {
	uint64_t in_state[PAGE_STATES], in_hold[PAGE_HOLDS];
	uint64_t slots[SWAP_FILES];
	struct bitmap spots_seen, slots_seen;
};

static void see_once(struct pager *p, struct bitmap *seen, size_t number)
{
	REQUIRE(!bitmap_has(seen, number) && !bitmap_reserve(seen, number + 1));
	bitmap_assign(seen, number, 1, true);
}

static void check_page(struct pager *p, struct mosaic_leaf *leaf, mosaic_vpn vpn,
		       struct census *census)
{
	const struct page *page = leaf_page(leaf, vpn);
	bool in_ram = page->state == PAGE_MAPPED || page->state == PAGE_PARKED;
	census->in_state[page->state]++;
	census->in_hold[page->hold]++;
	census->slots[page->slot.file]++;

	REQUIRE(in_ram == (page->hold != HOLD_NONE));
	REQUIRE((page->hold == HOLD_FRAME) == (leaf->toc[vpn - leaf->first] != MOSAIC_CPFN_NONE));
	REQUIRE(page->state == PAGE_ABSENT || ranges_find(&p->layout.ranges, vpn));
	REQUIRE(page->state == PAGE_ABSENT || in_ram || (page->slot.file && page->summed));
	REQUIRE(page->state != PAGE_ABSENT || !page->slot.file);
	REQUIRE(!page->writing || (in_ram && swap_writable(&p->swap, page->slot)));
	if (page->state == PAGE_PARKED) {
		REQUIRE(bitmap_has(&p->park.taken, page->spot));
		see_once(p, &census->spots_seen, page->spot);
	}
	if (page->slot.file && page->slot.file == p->swap.own) {
		REQUIRE(bitmap_has(&p->swap.used, page->slot.index));
		see_once(p, &census->slots_seen, page->slot.index);
	}
}

static void check_pages(struct pager *p)
{
	struct census census = {0};
	for (struct mosaic_leaf *leaf = leaf_next(p, 0); leaf;
	     leaf = leaf_next(p, leaf_span(leaf).end)) {
		for (mosaic_vpn vpn = leaf->first; vpn < leaf_span(leaf).end; vpn++)
			check_page(p, leaf, vpn, &census);
	}
	for (int state = PAGE_ABSENT + 1; state < PAGE_STATES; state++)
		REQUIRE(census.in_state[state] == p->pages.in_state[state]);
	for (int hold = HOLD_NONE + 1; hold < PAGE_HOLDS; hold++)
		REQUIRE(census.in_hold[hold] == p->pages.in_hold[hold]);
	for (int file = 1; file < SWAP_FILES; file++)
		REQUIRE(census.slots[file] == p->swap.files[file].slots);
	REQUIRE(census.in_state[PAGE_PARKED] + p->park.litter_pages == p->park.taken_count);
	bitmap_finish(&census.spots_seen);
	bitmap_finish(&census.slots_seen);
}

// Others may take this process's frames at any moment, but nobody else gives it one.
static void check_frames(struct pager *p)
{
	static mosaic_stamp horizon;
	REQUIRE(mosaic_pool_horizon(p->pool) >= horizon);
	horizon = mosaic_pool_horizon(p->pool);

	for (mosaic_pfn pfn = 0; pfn < p->frames; pfn++) {
		struct mosaic_page owner = mosaic_pool_owner(p->pool, pfn);
		if (owner.asid != p->membership.asid)
			continue;
		mosaic_cpfn cpfn = mosaic_table_get(&p->pages.table, owner.vpn);
		REQUIRE(cpfn != MOSAIC_CPFN_NONE &&
			mosaic_pool_decode(p->pool, owner, cpfn) == pfn);
	}
}

static bool is_away(const struct page *page)
{
	// mincore counts the poison of a lost page as present.
	return page->state != PAGE_ABSENT && page->state != PAGE_MAPPED &&
	       page->failures < PAGE_MAX_FAILURES;
}

// Reads the table directly, so that a child leaves its parent's leaves shared.
static bool has_stray_page(struct pager *p, struct span span)
{
	unsigned char present[4096];
	for (struct mosaic_leaf *leaf;
	     (leaf = mosaic_table_next(&p->pages.table, span.first)) && leaf->first < span.end;) {
		span.first = larger(span.first, leaf->first);
		struct span part = {span.first, smaller(span.end, leaf->first + sizeof present)};
		bool known =
			!memory_presence(address_of(part.first), part.end - part.first, present);
		for (mosaic_vpn vpn = part.first; known && vpn < part.end; vpn++) {
			if (!(present[vpn - part.first] & 1))
				continue;
			if (!leaf || !span_has(leaf_span(leaf), vpn))
				leaf = mosaic_table_find(&p->pages.table, vpn);
			if (leaf && is_away(leaf_page(leaf, vpn)))
				return true;
		}
		if ((span.first = part.end) == span.end)
			break;
	}
	return false;
}

bool check_finds_strays(struct pager *p, struct span span)
{
	if (!pages_any_away(&p->pages))
		return false;
	for (struct span part;
	     part = ranges_first_in(&p->layout.ranges, span).span, !span_empty(part);
	     span.first = part.end) {
		if (has_stray_page(p, part))
			return true;
	}
	return false;
}

void check_absences(struct pager *p, const char *meaning)
{
	if (!check_finds_strays(p, (struct span){0, VPN_LIMIT}))
		return;
	// Unless the mapping has just been replaced, by a call that is not yet reported.
	p->layout.settled = false;
	if (layout_settle(p))
		fatal(p, meaning, 0);
}

void check_invariants(struct pager *p)
{
	check_pages(p);
	check_frames(p);
	check_absences(p, "broken invariant: a page is in RAM and away at once");
}
