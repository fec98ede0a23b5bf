#include "engine/uffd/memory/evict.h"

#include "os/memory.h"

_Static_assert((int)VICTIMS_PER_BATCH <= STORE_BATCH_PAGES,
	       "a batch of victims is one of the store's");
_Static_assert((int)MOSAIC_LEAF_PAGES <= STORE_NEIGHBOURS, "a page's neighbours are its leaf");

enum {
	// The most frames that the tier takes in one step, so that faults are served in between.
	MAX_FRAMES_PER_STEP = 256,
	// Each frame that the tier takes may make a page leave, so it takes none while this many
	// are leaving. Admission pauses faults at a lower number, so faults alone cannot starve the
	// tier.
	TIER_GROWTH_MAX_LEAVING = 512,
	// With this many victims queued, eviction is falling behind, and a batch is done in one
	// step.
	FALLING_BEHIND_VICTIMS = 2 * VICTIMS_PER_BATCH,
};

// How long a forked child waits before it takes frames for its copy of the tier. Most children
// execute another program sooner, and so displace no page.
static const uint64_t fork_grace_ns = 100 * MILLISECONDS;

// Parks the victims that are still mapped, and drops from the batch those that cannot be parked. In
// a batch of clusters, a victim that an earlier batch has saved is evicted at once.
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
		if (state == PAGE_PARKED && evict->clustered &&
		    victim_is_saved(page_find(evict->space, vpn)))
			away_evicted(evict->away, vpn);
		else if (state == PAGE_PARKED)
			victims->vpns[kept++] = vpn;
		else if (state == PAGE_MAPPED && evict->context->quiescent)
			page_to_overflow(evict->space, vpn);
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
		char *page = staging_address(
			evict->staging, page_find(evict->space, victims->vpns[i])->staging_slot);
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
	return page->residency != RESIDENCY_NONE && page->residency != RESIDENCY_KEPT &&
	       !copy_has_slot(&page->copy);
}

// Finds a swap slot for `vpn`, and returns whether it has one. Its neighbours in RAM get theirs at
// the same time, so that they can be read back together in whatever order they leave.
static bool find_room(struct evict *evict, mosaic_vpn vpn, uint64_t now)
{
	struct store *store = evict->store;
	struct mosaic_leaf *leaf = leaf_find(evict->space, vpn);
	struct page_copy *own = &leaf_record(leaf, vpn)->copy, *copies[MOSAIC_LEAF_PAGES];
	if (store_can_put(store, own))
		return true;
	if (!store_has_swap_room(store, now))
		return false;

	store_drop(store, own);
	struct span span = {vpn, vpn + 1};
	struct span bounds = store_swap_is_tight(store, now) ? span : leaf_span(leaf);
	while (span.first > bounds.first && needs_room(leaf_page(leaf, span.first - 1)))
		span.first--;
	while (span.end < bounds.end && needs_room(leaf_page(leaf, span.end)))
		span.end++;
	unsigned count = 0;
	FOR_EACH_PAGE(neighbour, span)
		copies[count++] = &leaf_record(leaf, neighbour)->copy;
	store_assign_slots(store, copies, count, now);
	return copy_has_slot(own);
}

// Evicts a page of zeros by making it absent.
static void drop_zeros(struct evict *evict, mosaic_vpn vpn)
{
	struct space *space = evict->space;
	struct page *page = page_find(space, vpn);
	bool pinned = page->pinned;
	away_discard(evict->away, vpn);
	page->pinned = pinned;
	member_count(evict->member, COUNT_EVICTIONS, 1);
	member_count(evict->member, COUNT_EVICTIONS_ZERO, 1);
	leaf_free_if_unused(space, leaf_find(space, vpn));
}

// Returns the record of the page at `index` in the batch, or NULL if the page need no longer be
// stored or the batch's copy may be out of date.
static struct page *still_wanted(struct evict *evict, unsigned index)
{
	struct page *page = page_find(evict->space, evict->victims.vpns[index]);
	return page && page->untouched && (page->residency == RESIDENCY_LEAVING || evict->clustered)
		       ? page
		       : NULL;
}

// Evicts the page at `index` at once if it needs no write, and else marks it in `changed` or
// `unchanged`. Returns whether it was compressed.
static bool examine_victim(struct evict *evict, unsigned index, uint64_t now)
{
	struct page *page = still_wanted(evict, index);
	if (!page)
		return false;
	mosaic_vpn vpn = evict->victims.vpns[index];
	enum store_verdict verdict = store_examine(evict->store, evict->batch, index, &page->copy);
	if (verdict == STORE_ZEROS) {
		drop_zeros(evict, vpn);
		return false;
	}
	const struct location_copy *shared = location_find_copy(evict->space, vpn);
	if (shared && page->residency == RESIDENCY_LEAVING &&
	    store_borrow(evict->store, evict->batch, index, &page->copy, &shared->copy)) {
		away_evicted(evict->away, vpn);
		return false;
	}
	// Each process has a tier of its own, so there a shared page would be kept once for each.
	bool will_be_lent =
		page_is_shared(evict->space, vpn) && location_may_publish(evict->space, vpn);
	bool compressed = page->residency == RESIDENCY_LEAVING && !will_be_lent &&
			  store_compress(evict->store, evict->batch, index, &page->copy, vpn, now);
	bool unchanged = verdict == STORE_UNCHANGED && copy_has_slot(&page->copy);
	if (compressed || (unchanged && !evict->clustered))
		away_evicted(evict->away, vpn);
	else
		*(unchanged ? &evict->unchanged : &evict->changed) |= UINT64_C(1) << index;
	return compressed;
}

// Queues a write of each changed page to its own swap slot.
static void put_in_place(struct evict *evict, uint64_t now)
{
	for (uint64_t rest = evict->changed; rest; rest &= rest - 1) {
		unsigned i = (unsigned)__builtin_ctzll(rest);
		struct page *page = still_wanted(evict, i);
		mosaic_vpn vpn = evict->victims.vpns[i];
		if (page && find_room(evict, vpn, now))
			store_put(evict->batch, i, &page->copy, vpn);
		else if (page)
			page_to_overflow(evict->space, vpn);
	}
}

// Deals with a page of a cluster that is not being written. If it is a victim, it is evicted
// provided that the store has its bytes, and else becomes overflow.
static void leave_unwritten(struct evict *evict, unsigned index)
{
	mosaic_vpn vpn = evict->victims.vpns[index];
	struct page *page = page_find(evict->space, vpn);
	page->saved = evict->unchanged >> index & 1;
	if (page->residency != RESIDENCY_LEAVING)
		return;
	if (victim_is_saved(page))
		away_evicted(evict->away, vpn);
	else
		page_to_overflow(evict->space, vpn);
}

// Queues writes of the pages that are worth writing to fresh, adjoining swap slots.
static void put_clusters(struct evict *evict, uint64_t now)
{
	uint64_t rewrite = victims_to_rewrite(&evict->victims, evict->changed);
	struct page_copy *copies[VICTIMS_PER_BATCH];
	unsigned indices[VICTIMS_PER_BATCH], count = 0;
	for (uint64_t rest = evict->changed | evict->unchanged; rest; rest &= rest - 1) {
		unsigned i = (unsigned)__builtin_ctzll(rest);
		struct page *page = still_wanted(evict, i);
		if (page && rewrite >> i & 1) {
			copies[count] = &page->copy;
			indices[count++] = i;
		} else if (page) {
			leave_unwritten(evict, i);
		}
	}
	unsigned moved = store_reassign_slots(evict->store, copies, count, now);
	for (unsigned i = 0; i < count; i++) {
		if (i < moved) {
			batch_move_page(evict->batch, indices[i], i);
			store_put(evict->batch, i, copies[i], evict->victims.vpns[indices[i]]);
		} else {
			leave_unwritten(evict, indices[i]);
		}
	}
}

// Measures the room for swap. If that has just become short, pages in RAM give up their swap slots.
static void free_swap_if_tight(struct evict *evict, uint64_t now)
{
	struct store *store = evict->store;
	if (!store_refresh_quota(store, now))
		return;
	FOR_EACH_LEAF(leaf, evict->space) {
		FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
			struct page *page = leaf_record(leaf, vpn);
			if (page && (page->residency != RESIDENCY_NONE || page->copy.in_tier))
				store_drop_if_tight(store, &page->copy, now);
		}
	}
}

bool evict_has_room(const struct evict *evict, uint64_t now)
{
	return store_has_swap_room(evict->store, now) || store_tier_has_room(evict->store);
}

// Returns whether a processor is free for the compressor. A waker needs one of the spare
// processors, unless pages come in runs: that is, more than two are evicted for each fault.
static bool has_cpu_for_compressor(struct evict *evict)
{
	uint64_t faults = space_counter(evict->space, COUNT_FAULTS);
	bool pages_come_in_runs = 2 * (faults - evict->faults_at_batch) < evict->victims.count;
	evict->faults_at_batch = faults;
	return evict->spare_cpus >= (pages_come_in_runs ? 1 : 2);
}

// Chooses, parks and copies a batch of victims, if one is due and the store has a buffer. Returns
// whether it did.
static bool begin_batch(struct evict *evict, struct loop_time *loop_time, bool urgent)
{
	if (!victims_due(&evict->victims, evict->space, loop_time, urgent) ||
	    !(evict->batch = store_batch(evict->store)))
		return false;
	evict->inherited_until = 0;
	free_swap_if_tight(evict, loop_time->now);
	evict->clustered = store_wants_clusters(evict->store, loop_time->now);
	if (evict->clustered)
		victims_choose_clusters(&evict->victims, evict->space);
	else
		victims_choose(&evict->victims, evict->space,
			       evict_has_room(evict, loop_time->now));
	park_victims(evict);
	copy_victims(evict, evict->batch);
	for (unsigned i = 0; i < evict->victims.count; i++)
		page_find(evict->space, evict->victims.vpns[i])->untouched = true;
	evict->is_compressed_ahead =
		!evict->clustered && has_cpu_for_compressor(evict) &&
		store_compress_ahead(evict->store, evict->batch, evict->victims.vpns,
				     evict->victims.count);
	evict->examined = 0;
	evict->changed = evict->unchanged = 0;
	return true;
}

// A page takes about as long to compress as a thread to wake and fault again. So, unless victims
// are piling up, one is compressed in each iteration, and no fault waits for a whole batch.
bool evict_step(struct evict *evict, struct loop_time *loop_time, bool urgent)
{
	if (!evict->batch && !begin_batch(evict, loop_time, urgent))
		return false;
	bool must_finish = urgent || (evict->space->leaving.count >= FALLING_BEHIND_VICTIMS &&
				      !evict->is_compressed_ahead);
	while (evict->examined < evict->victims.count) {
		bool is_ready =
			store_is_compressed_ahead(evict->store, evict->batch, evict->examined);
		if (examine_victim(evict, evict->examined++, loop_time->now) && !is_ready &&
		    !must_finish)
			return true;
	}
	if (evict->clustered)
		put_clusters(evict, loop_time->now);
	else
		put_in_place(evict, loop_time->now);
	store_send(evict->store, evict->batch);
	evict->batch = NULL;
	return true;
}

// Lists the copies of the pages in the leaf of `vpn`, as the store's store_neighbours callback.
static unsigned list_leaf(void *space, uint64_t vpn, struct page_copy *copies[STORE_NEIGHBOURS])
{
	struct mosaic_leaf *leaf = leaf_find(space, vpn);
	unsigned count = 0;
	FOR_EACH_PAGE(neighbour, leaf_span(leaf)) {
		struct page *page = leaf_record(leaf, neighbour);
		if (page)
			copies[count++] = &page->copy;
	}
	return count;
}

// Returns the frames that this process holds or that no other does. The tier's limit is a share of
// these, so it shrinks with the budget, and as others take frames.
static uint64_t available_frames(const struct space *space, const struct membership *member)
{
	uint64_t frames = space_frames(space), own = space_frames_held(space);
	uint64_t published = member->self->gauges[GAUGE_FRAMED];
	uint64_t others = space->pool_used - smaller(published, space->pool_used);
	return smaller(larger(own, frames - smaller(others, frames)), frames);
}

// Brings the tier's frames closer to `wanted`, and returns whether it took or gave back any. Taking
// a frame may displace another of the tier's own, so the count is checked each time.
static bool resize_reserve(struct space *space, uint64_t wanted)
{
	uint64_t before = space->reserve.count;
	reserve_give_back(space, wanted);
	unsigned taken = 0;
	while (space->reserve.count < wanted &&
	       space->by_residency[RESIDENCY_LEAVING] < TIER_GROWTH_MAX_LEAVING &&
	       taken < MAX_FRAMES_PER_STEP && reserve_take(space))
		taken++;
	return taken || before > wanted;
}

bool evict_fit_tier(struct evict *evict, struct loop_time *loop_time)
{
	struct store *store = evict->store;
	struct space *space = evict->space;
	if (store_compressed_pages(store) && !loop_time_reached(loop_time, evict->inherited_until))
		return false;
	uint64_t wanted =
		store_fit_tier(store, available_frames(space, evict->member), space->reserve.count);
	bool any = resize_reserve(space, wanted);
	if (store_must_spill(store) && loop_time_reached(loop_time, store_retry_at(store))) {
		free_swap_if_tight(evict, loop_time->now);
		any |= store_spill(store, list_leaf, space, loop_time->now);
		loop_time_wake_by(loop_time, store_retry_at(store));
	}
	return any;
}

void evict_count_tier(struct evict *evict, uint64_t now)
{
	struct reserve *reserve = &evict->space->reserve;
	reserve->needed = now < evict->inherited_until ? 0 : store_tier_pages(evict->store);
	reserve->compressed_pages = store_compressed_pages(evict->store);
	reserve->is_overflow = !store_has_swap_room(evict->store, now);
}

void evict_after_fork(struct evict *evict, uint64_t now)
{
	evict->victims.deadline = 0;
	evict->batch = NULL;
	evict->inherited_until = store_compressed_pages(evict->store) ? now + fork_grace_ns : 0;
}
