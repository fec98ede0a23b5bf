// Checking the invariants, for --check.
#include "engine/uffd/handler.h"
#include "engine/uffd/layout/mismatch.h"
#include "share/message.h"

// What a walk over all page records finds, to be compared with the modules' own counts.
struct totals {
	uint64_t in_state[PAGE_STATES];
	uint64_t by_residency[RESIDENCIES];
	uint64_t swap_slots[SWAP_FILES];
	uint64_t in_tier;
	struct bitmap staging_slots_seen;
	struct bitmap swap_slots_seen;
};

static void see_once(struct bitmap *seen, size_t number)
{
	REQUIRE(!bitmap_has(seen, number) && !bitmap_reserve(seen, number + 1));
	bitmap_assign(seen, number, 1, true);
}

static void check_page(struct handler *h, struct mosaic_leaf *leaf, mosaic_vpn vpn,
		       struct totals *totals)
{
	const struct page *page = leaf_page(leaf, vpn);
	bool in_ram = page->state == PAGE_MAPPED || page->state == PAGE_PARKED;
	totals->in_state[page->state]++;
	totals->by_residency[page->residency]++;
	struct swap_slot slot = store_slot(&h->store, &page->copy);
	const struct tier_entry *entry =
		page->copy.in_tier ? tier_entry(&h->store.tier, &page->copy) : NULL;
	totals->swap_slots[slot.file]++;
	totals->in_tier += page->copy.in_tier;

	REQUIRE(in_ram == (page->residency != RESIDENCY_NONE));
	REQUIRE((page->residency == RESIDENCY_FRAME) ==
		(leaf->toc[vpn - leaf->first] != MOSAIC_CPFN_NONE));
	REQUIRE(page->state == PAGE_ABSENT || ranges_find(&h->space.ranges, vpn));
	REQUIRE(page->state == PAGE_ABSENT || in_ram ||
		((slot.file || entry) && page->copy.has_checksum));
	REQUIRE(!entry || (entry->copy == &page->copy && entry->tag == vpn &&
			   (page->state == PAGE_SWAPPED || page->state == PAGE_READING)));
	REQUIRE(page->state != PAGE_ABSENT || !page->copy.slot.file);
	REQUIRE(!page->copy.writing || (in_ram && swap_writable(&h->store.swap, page->copy.slot)));
	if (page->state == PAGE_PARKED) {
		REQUIRE(bitmap_has(&h->staging.taken, page->staging_slot));
		see_once(&totals->staging_slots_seen, page->staging_slot);
	}
	if (slot.file && slot.file == h->store.swap.own) {
		REQUIRE(bitmap_has(&h->store.swap.used, slot.index));
		if (!(entry ? entry->disk_codec : page->copy.codec))
			see_once(&totals->swap_slots_seen, slot.index);
	}
}

static void check_pages(struct handler *h)
{
	struct totals totals = {0};
	for (struct mosaic_leaf *leaf = leaf_next(&h->space, 0); leaf;
	     leaf = leaf_next(&h->space, leaf_span(leaf).end)) {
		for (mosaic_vpn vpn = leaf->first; vpn < leaf_span(leaf).end; vpn++)
			check_page(h, leaf, vpn, &totals);
	}
	for (int state = PAGE_ABSENT + 1; state < PAGE_STATES; state++)
		REQUIRE(totals.in_state[state] == h->space.in_state[state]);
	for (int residency = RESIDENCY_NONE + 1; residency < RESIDENCIES; residency++)
		REQUIRE(totals.by_residency[residency] == h->space.by_residency[residency]);
	REQUIRE(totals.in_tier == h->store.tier.count);
	totals.swap_slots[h->store.swap.own] += h->store.puts.held_slots;
	for (int file = 1; file < SWAP_FILES; file++)
		REQUIRE(totals.swap_slots[file] == h->store.swap.files[file].slots);
	REQUIRE(totals.in_state[PAGE_PARKED] + h->staging.deferred_pages == h->staging.taken_count);
	bitmap_finish(&totals.staging_slots_seen);
	bitmap_finish(&totals.swap_slots_seen);
}

// Checks that every frame of this process is known to its owner. The converse need not hold: others
// may take this process's frames at any moment, but nobody else gives it one.
static void check_frames(struct handler *h)
{
	static mosaic_stamp horizon;
	REQUIRE(mosaic_pool_horizon(h->space.pool) >= horizon);
	horizon = mosaic_pool_horizon(h->space.pool);

	for (mosaic_pfn pfn = 0; pfn < mosaic_pool_frames(h->space.pool); pfn++) {
		struct mosaic_page owner = mosaic_pool_owner(h->space.pool, pfn);
		if (owner.asid != h->member.asid)
			continue;
		mosaic_cpfn cpfn = reserve_cpfn(&h->space.reserve, owner.vpn);
		if (cpfn == MOSAIC_CPFN_NONE)
			cpfn = mosaic_table_get(&h->space.table, owner.vpn);
		REQUIRE(cpfn != MOSAIC_CPFN_NONE &&
			mosaic_pool_decode(h->space.pool, owner, cpfn) == pfn);
	}
}

void check_invariants(struct handler *h)
{
	check_pages(h);
	check_frames(h);
	layout_forbid_mismatch(&h->layout, "broken invariant: a page is in RAM and away at once");
}
