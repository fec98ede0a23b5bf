// Iceberg placement and Horizon LRU (paper §2.3, §2.4).
#include "core/hash.h"

struct candidate {
	mosaic_pfn pfn;
	mosaic_cpfn cpfn;
	mosaic_stamp stamp;
};

struct backyard {
	unsigned live;
	struct candidate best; // the first free frame, or else the oldest
};

// Returns the index of the first free frame among a row's `owners`, or ROW_FRAMES if none is free.
static inline unsigned first_free(const _Atomic uint64_t *owners)
{
#pragma GCC unroll 8
	for (unsigned slot = 0; slot < ROW_FRAMES; slot++) {
		if (!load_relaxed(&owners[slot]))
			return slot;
	}
	return ROW_FRAMES;
}

static struct candidate front_frame(uint32_t bucket, unsigned offset, mosaic_stamp stamp)
{
	return (struct candidate){bucket * MOSAIC_BUCKET_FRAMES + offset, (mosaic_cpfn)offset,
				  stamp};
}

static struct candidate oldest_in_front(const struct mosaic_pool *pool, uint32_t bucket,
					unsigned allowed)
{
	mosaic_stamp oldest = UINT64_MAX;
	unsigned offset = 0, row = 0;
	for (; row < allowed / ROW_FRAMES; row++) {
		const _Atomic mosaic_stamp *stamps = row_stamps(pool, bucket, row);
#pragma GCC unroll 8
		for (unsigned slot = 0; slot < ROW_FRAMES; slot++) {
			mosaic_stamp stamp = load_relaxed(&stamps[slot]);
			offset = stamp < oldest ? row * ROW_FRAMES + slot : offset;
			oldest = stamp < oldest ? stamp : oldest;
		}
	}
	for (unsigned slot = 0; slot < allowed % ROW_FRAMES; slot++) {
		mosaic_stamp stamp = load_relaxed(&row_stamps(pool, bucket, row)[slot]);
		offset = stamp < oldest ? row * ROW_FRAMES + slot : offset;
		oldest = stamp < oldest ? stamp : oldest;
	}
	return front_frame(bucket, offset, oldest);
}

static struct backyard inspect_backyard(const struct mosaic_pool *pool, uint32_t bucket,
					unsigned choice, mosaic_stamp horizon)
{
	const _Atomic uint64_t *owners = row_owners(pool, bucket, FRONT_ROWS);
	const _Atomic mosaic_stamp *stamps = row_stamps(pool, bucket, FRONT_ROWS);
	mosaic_stamp oldest = UINT64_MAX;
	unsigned live = 0, vacant = 0, best = 0;
#pragma GCC unroll 8
	for (unsigned slot = 0; slot < ROW_FRAMES; slot++) {
		bool used = load_relaxed(&owners[slot]);
		mosaic_stamp stamp = load_relaxed(&stamps[slot]);
		live += used & (stamp >= horizon);
		vacant |= (unsigned)!used << slot;
		best = stamp < oldest ? slot : best;
		oldest = stamp < oldest ? stamp : oldest;
	}
	if (vacant) {
		best = (unsigned)__builtin_ctz(vacant);
		oldest = MOSAIC_STAMP_OLDEST;
	}
	return (struct backyard){
		.live = live,
		.best = {bucket * MOSAIC_BUCKET_FRAMES + MOSAIC_FRONT_FRAMES + best,
			 (mosaic_cpfn)(MOSAIC_CPFN_BACK | choice * MOSAIC_BACK_FRAMES | best),
			 oldest},
	};
}

// Chooses a frame for a page whose front yard has only live pages. `oldest` is the oldest of those.
static struct candidate choose_with_backyards(const struct mosaic_pool *pool, uint64_t key,
					      struct candidate oldest, mosaic_stamp horizon)
{
	uint32_t buckets[MOSAIC_BACK_CHOICES];
	for (unsigned choice = 0; choice < MOSAIC_BACK_CHOICES; choice++) {
		buckets[choice] = hash_back(pool, key, choice);
		__builtin_prefetch(row_owners(pool, buckets[choice], FRONT_ROWS));
		__builtin_prefetch(row_stamps(pool, buckets[choice], FRONT_ROWS));
	}

	struct backyard emptiest = {.live = MOSAIC_BACK_FRAMES};
	for (unsigned choice = 0; choice < MOSAIC_BACK_CHOICES; choice++) {
		struct backyard yard = inspect_backyard(pool, buckets[choice], choice, horizon);
		if (yard.live < emptiest.live)
			emptiest = yard;
		if (yard.best.stamp < oldest.stamp)
			oldest = yard.best;
	}
	return emptiest.live < MOSAIC_BACK_FRAMES ? emptiest.best : oldest;
}

// Fills in `placement` for the page `key`, whose front yard is in `bucket`. Returns false if the
// chosen frame was taken or touched during the search.
static bool try_choose(const struct mosaic_pool *pool, uint64_t key, uint32_t bucket,
		       struct mosaic_placement *placement)
{
	unsigned allowed = front_allowed(pool, bucket);
	for (unsigned row = 0; row * ROW_FRAMES < allowed; row++) {
		unsigned slot = first_free(row_owners(pool, bucket, row));
		if (slot < ROW_FRAMES && row * ROW_FRAMES + slot < allowed) {
			struct candidate vacant = front_frame(bucket, row * ROW_FRAMES + slot, 0);
			*placement =
				(struct mosaic_placement){.cpfn = vacant.cpfn, .pfn = vacant.pfn};
			return true;
		}
	}

	mosaic_stamp horizon = load_relaxed(&pool->state->horizon);
	struct candidate chosen = oldest_in_front(pool, bucket, allowed);
	if (chosen.stamp >= horizon)
		chosen = choose_with_backyards(pool, key, chosen, horizon);

	*placement = (struct mosaic_placement){.cpfn = chosen.cpfn, .pfn = chosen.pfn};
	uint64_t victim = *frame_owner(pool, chosen.pfn);
	if (!victim)
		return true;
	placement->claim = chosen.stamp < horizon ? MOSAIC_CLAIM_GHOST : MOSAIC_CLAIM_CONFLICT;
	placement->victim = page_of(victim);
	placement->victim_stamp = chosen.stamp;
	// The stamp is read again after the owner, so it is no older than that owner's first stamp.
	// That needs the load of the owner to acquire.
	return load_relaxed(frame_stamp(pool, chosen.pfn)) == chosen.stamp;
}

struct mosaic_placement mosaic_pool_choose(const struct mosaic_pool *pool, struct mosaic_page page)
{
	uint64_t key = key_of(page);
	uint32_t bucket = hash_front(pool, key);
	struct mosaic_placement placement;
	while (!try_choose(pool, key, bucket, &placement))
		continue;
	return placement;
}

// Raises the depth of the group of `pfn` to include that frame's row.
static void extend_depth(struct mosaic_pool *pool, mosaic_pfn pfn)
{
	_Atomic uint8_t *depth = group_depth(pool, pfn / MOSAIC_BUCKET_FRAMES);
	uint8_t needed = (uint8_t)(frame_row(pfn) + 1), seen = *depth;
	while (seen < needed && !atomic_compare_exchange_weak(depth, &seen, needed))
		continue;
}

static void note_conflict(struct mosaic_pool *pool, mosaic_stamp victim_stamp)
{
	struct mosaic_pool_state *state = pool->state;
	store_max(&state->horizon, victim_stamp);

	// One census in a pool's life is cheaper than a shared count on every placement.
	uint64_t none = 0;
	if (!state->first_conflict)
		atomic_compare_exchange_strong(&state->first_conflict, &none,
					       mosaic_pool_census(pool).used << 32 |
						       mosaic_pool_allowed(pool));
}

bool mosaic_pool_take(struct mosaic_pool *pool, struct mosaic_page page,
		      const struct mosaic_placement *placement, mosaic_stamp stamp)
{
	_Atomic uint64_t *owner = frame_owner(pool, placement->pfn);
	uint64_t seen = load_relaxed(owner);
	uint64_t expected = placement->claim == MOSAIC_CLAIM_FREE ? 0 : key_of(placement->victim);
	// Stray high bits must not make a frame impossible to take, or placing would never end.
	if (low_bits(seen, KEY_BITS) != expected)
		return false;

	// The depth and the stamp are set before the swap, so nobody sees the new page with its
	// victim's age, or misses the page in a census. The loser of a close race leaves its stamp
	// on the winner's page, which can only make that page's eviction early or late. The swap
	// must release, and the stamp can then be relaxed.
	extend_depth(pool, placement->pfn);
	atomic_store_explicit(frame_stamp(pool, placement->pfn), stamp, memory_order_relaxed);
	if (!atomic_compare_exchange_strong(owner, &seen, key_of(page)))
		return false;

	if (placement->claim == MOSAIC_CLAIM_CONFLICT)
		note_conflict(pool, placement->victim_stamp);
	return true;
}

struct mosaic_placement mosaic_pool_place(struct mosaic_pool *pool, struct mosaic_page page,
					  mosaic_stamp stamp)
{
	for (;;) {
		struct mosaic_placement placement = mosaic_pool_choose(pool, page);
		if (mosaic_pool_take(pool, page, &placement, stamp))
			return placement;
	}
}

mosaic_pfn mosaic_pool_decode(const struct mosaic_pool *pool, struct mosaic_page page,
			      mosaic_cpfn cpfn)
{
	uint64_t key = key_of(page);
	if (cpfn < MOSAIC_CPFN_BACK)
		return hash_front(pool, key) * MOSAIC_BUCKET_FRAMES + cpfn;

	// The remainder keeps even a code that no placement gives inside the pool.
	unsigned choice = (cpfn - MOSAIC_CPFN_BACK) / MOSAIC_BACK_FRAMES % MOSAIC_BACK_CHOICES;
	return hash_back(pool, key, choice) * MOSAIC_BUCKET_FRAMES + MOSAIC_FRONT_FRAMES +
	       cpfn % MOSAIC_BACK_FRAMES;
}
