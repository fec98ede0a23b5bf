#include "engine/uffd/memory/away.h"

void away_await_copies(struct away *away)
{
	struct swap *swap = &away->store->swap;
	for (int file = 1; file < SWAP_FILES; file++)
		swap->files[file].keep_open =
			swap->files[file].open && locations_use_file(&away->space->locations, file);
}

// Offers the disk copy of a shared page to the relatives, so that they need not write their own.
static void publish_copy(struct away *away, mosaic_vpn vpn)
{
	const struct page_copy *copy = &page_find(away->space, vpn)->copy;
	if (page_is_shared(away->space, vpn) && location_may_publish(away->space, vpn) &&
	    store_lend(away->store, copy))
		location_publish(away->space, vpn, *copy, 0, 0);
}

void away_evicted(struct away *away, mosaic_vpn vpn)
{
	publish_copy(away, vpn);
	staging_defer_free(away->staging, page_find(away->space, vpn)->staging_slot);
	page_swapped(away->space, vpn);
	curve_left(&away->curve, away->member, vpn);
	store_note_evicted(away->store, vpn);
	member_count(away->member, COUNT_EVICTIONS, 1);
}

void away_returning(struct away *away, mosaic_vpn vpn, bool faulted)
{
	curve_fetched(&away->curve, away->member, vpn, page_find(away->space, vpn)->demoted);
	store_note_returning(away->store, vpn, faulted);
}

bool away_finish_io(struct away *away, bool wait, uint64_t now)
{
	bool any = store_poll(away->store, wait), written;
	for (mosaic_vpn vpn; store_next_put(away->store, now, &vpn, &written);) {
		struct page *page = page_find(away->space, vpn);
		page->saved = written && page->untouched;
		if (page->residency != RESIDENCY_LEAVING)
			continue;
		if (!written)
			page_to_overflow(away->space, vpn);
		else if (page->saved)
			away_evicted(away, vpn);
		else
			page_queue(away->space, vpn);
	}
	return any;
}

void away_move(struct away *away, mosaic_vpn from, mosaic_vpn to)
{
	struct page *source = page_find(away->space, from);
	// Otherwise the page could be mistaken for a victim of the current batch that had its new
	// address.
	source->untouched = false;
	if (source->residency == RESIDENCY_NONE) {
		store_note_discarded(away->store, from);
		store_note_evicted(away->store, to);
	}
	page_move(away->space, from, to);
	store_moved(away->store, &source->copy, &page_find(away->space, to)->copy, to);
}

void away_discard(struct away *away, mosaic_vpn vpn)
{
	struct page *page = page_find(away->space, vpn);
	if (page->state == PAGE_PARKED)
		staging_defer_free(away->staging, page->staging_slot);
	if (page->state == PAGE_SWAPPED) {
		curve_forget(&away->curve, vpn);
		store_note_discarded(away->store, vpn);
	}
	store_drop(away->store, &page->copy);
	page_clear(away->space, vpn);
}
