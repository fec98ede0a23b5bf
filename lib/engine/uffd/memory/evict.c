#include "engine/uffd/memory/evict.h"

#include "os/memory.h"

_Static_assert((int)VICTIMS_PER_BATCH <= STORE_BATCH_PAGES,
	       "a batch of victims is one of the store's");

// Parks the victims that are not parked yet, and keeps in the batch only those that are.
static void park_victims(struct evict *evict)
{
	struct victims *victims = &evict->victims;
	for (unsigned i = 0; i < victims->count;) {
		struct span run = {victims->vpns[i], victims->vpns[i]};
		for (; i < victims->count && victims->vpns[i] == run.end; i++)
			run.end++;
		park_all(evict->park, run);
	}
	unsigned kept = 0;
	for (unsigned i = 0; i < victims->count; i++) {
		mosaic_vpn vpn = victims->vpns[i];
		enum page_state state = page_state(evict->space, vpn);
		if (state == PAGE_PARKED)
			victims->vpns[kept++] = vpn;
		else if (state == PAGE_MAPPED && evict->park->port->settled)
			page_stuck(evict->space, vpn);
		else if (state == PAGE_MAPPED)
			page_queue(evict->space, vpn);
	}
	victims->count = kept;
}

static void copy_victims(struct evict *evict, struct batch *batch)
{
	const struct victims *victims = &evict->victims;
	struct iovec runs[VICTIMS_PER_BATCH];
	size_t count = 0;
	const char *end = NULL;
	for (unsigned i = 0; i < victims->count; i++) {
		char *page = lot_address(evict->park->lot,
					 page_find(evict->space, victims->vpns[i])->spot);
		if (!count || page != end)
			runs[count++] = (struct iovec){page, 0};
		runs[count - 1].iov_len += PAGE;
		end = page + PAGE;
	}
	if (count)
		memory_gather(evict->tid, batch->buffer, runs, count);
}

static bool needs_room(const struct page *page)
{
	return page->hold != HOLD_NONE && page->hold != HOLD_KEPT && !copy_has_room(&page->copy);
}

// Neighbours in RAM get their room at the same time, so that they can be read back together in
// whatever order they leave.
static bool find_room(struct evict *evict, mosaic_vpn vpn, uint64_t now)
{
	struct store *store = evict->store;
	struct mosaic_leaf *leaf = leaf_find(evict->space, vpn);
	struct page_copy *own = &leaf_page(leaf, vpn)->copy, *copies[MOSAIC_LEAF_PAGES];
	if (store_can_put(store, own))
		return true;
	if (!quota_has_room(&store->quota, now))
		return false;

	store_drop(store, own);
	struct span span = {vpn, vpn + 1};
	struct span bounds = quota_is_tight(&store->quota, now) ? span : leaf_span(leaf);
	while (span.first > bounds.first && needs_room(leaf_page(leaf, span.first - 1)))
		span.first--;
	while (span.end < bounds.end && needs_room(leaf_page(leaf, span.end)))
		span.end++;
	unsigned count = 0;
	FOR_EACH_PAGE(neighbour, span)
		copies[count++] = &leaf_page(leaf, neighbour)->copy;
	store_make_room(store, copies, count, now);
	return copy_has_room(own);
}

static void drop_zeros(struct evict *evict, mosaic_vpn vpn)
{
	struct space *space = evict->space;
	struct page *page = page_find(space, vpn);
	bool pinned = page->pinned;
	away_discard(evict->park->away, vpn);
	page->pinned = pinned;
	member_count(space->member, COUNT_EVICTIONS, 1);
	member_count(space->member, COUNT_EVICTIONS_ZERO, 1);
	leaf_free_if_unused(space, leaf_find(space, vpn));
}

static void put_victim(struct evict *evict, struct batch *batch, unsigned index, uint64_t now)
{
	mosaic_vpn vpn = evict->victims.vpns[index];
	struct page *page = page_find(evict->space, vpn);
	enum store_verdict verdict = store_examine(evict->store, batch, index, &page->copy);
	if (verdict == STORE_ZEROS) {
		drop_zeros(evict, vpn);
	} else if (verdict == STORE_UNCHANGED) {
		away_evicted(evict->park->away, vpn);
	} else if (find_room(evict, vpn, now)) {
		page->untouched = true;
		store_put(batch, index, &page->copy, vpn);
	} else {
		page_stuck(evict->space, vpn);
	}
}

// When room becomes short, pages that are in RAM give theirs up.
static void survey(struct evict *evict, uint64_t now)
{
	struct store *store = evict->store;
	if (!quota_survey(&store->quota, store->member, store->swap.taken_count, now))
		return;
	FOR_EACH_LEAF(leaf, evict->space) {
		FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
			if (leaf_page(leaf, vpn)->hold != HOLD_NONE)
				store_drop_if_tight(store, &leaf_page(leaf, vpn)->copy, now);
		}
	}
}

bool evict_step(struct evict *evict, struct turn *turn, bool urgent)
{
	struct batch *batch;
	if (!victims_due(&evict->victims, evict->space, turn, urgent) ||
	    !(batch = store_batch(evict->store)))
		return false;
	survey(evict, turn->now);
	victims_choose(&evict->victims, evict->space,
		       quota_has_room(&evict->store->quota, turn->now));
	park_victims(evict);
	copy_victims(evict, batch);
	for (unsigned i = 0; i < evict->victims.count; i++)
		put_victim(evict, batch, i, turn->now);
	store_send(evict->store, batch);
	return true;
}
