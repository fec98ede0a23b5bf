// Creating and resizing a pool, its clock, and operations on single frames.
#include "core/frames.h"

#include <errno.h>
#include <mosaic/tabulation.h>

// Offsets in bytes from the start of the state.
struct layout {
	size_t depths;
	size_t tables;
	size_t owners;
	size_t stamps;
	size_t end;
	size_t row_words; // not an offset: as in struct mosaic_pool
};

static bool config_valid(const struct mosaic_pool_config *config)
{
	return config->buckets >= MOSAIC_MIN_BUCKETS && config->buckets <= MOSAIC_MAX_BUCKETS &&
	       (unsigned)config->hash <= MOSAIC_HASH_TABULATION;
}

static struct layout lay_out(const struct mosaic_pool_config *config)
{
	size_t groups = (config->buckets + GROUP_BUCKETS - 1) / GROUP_BUCKETS;
	// With an odd number of lines in a row, a bucket's rows fall in different cache sets.
	struct layout layout = {.row_words = (size_t)(config->buckets | 1) * ROW_FRAMES};
	size_t array_bytes = layout.row_words * ROWS * sizeof(uint64_t);

	layout.depths = sizeof(struct mosaic_pool_state);
	layout.tables = layout.depths +
			(groups + CACHE_LINE_BYTES - 1) / CACHE_LINE_BYTES * CACHE_LINE_BYTES;
	layout.owners = layout.tables;
	if (config->hash == MOSAIC_HASH_TABULATION)
		layout.owners += sizeof(struct mosaic_tabulation);
	layout.stamps = layout.owners + array_bytes;
	layout.end = layout.stamps + array_bytes;
	return layout;
}

size_t mosaic_pool_bytes(const struct mosaic_pool_config *config)
{
	return config_valid(config) ? lay_out(config).end : 0;
}

int mosaic_pool_attach(struct mosaic_pool *pool, const struct mosaic_pool_config *config,
		       void *memory)
{
	// The configuration may itself be shared: check the copy that will be used.
	struct mosaic_pool_config own = *config;
	if (!config_valid(&own) || !memory || (uintptr_t)memory % CACHE_LINE_BYTES)
		return -EINVAL;

	struct layout layout = lay_out(&own);
	char *base = memory;
	*pool = (struct mosaic_pool){
		.config = own,
		.state = memory,
		.reciprocal = UINT64_MAX / own.buckets + 1,
		.row_words = layout.row_words,
		.owners = base + layout.owners,
		.stamps = base + layout.stamps,
		.depths = base + layout.depths,
		.tables = base + layout.tables,
	};
	return 0;
}

int mosaic_pool_init(struct mosaic_pool *pool, const struct mosaic_pool_config *config,
		     void *memory)
{
	int error = mosaic_pool_attach(pool, config, memory);
	if (error)
		return error;
	if (pool->config.hash == MOSAIC_HASH_TABULATION)
		mosaic_tabulation_init(pool->tables, pool->config.seed);
	pool->state->clock = MOSAIC_STAMP_OLDEST + 1;
	pool->state->horizon = MOSAIC_STAMP_OLDEST + 1;
	return 0;
}

uint64_t mosaic_pool_frames(const struct mosaic_pool *pool)
{
	return (uint64_t)pool->config.buckets * MOSAIC_BUCKET_FRAMES;
}

int mosaic_pool_allow(struct mosaic_pool *pool, uint64_t frames)
{
	uint64_t all = mosaic_pool_frames(pool), buckets = pool->config.buckets;
	if (frames > all || frames < all / MOSAIC_MAX_SHRINK)
		return -EINVAL;
	pool->state->withheld = (all - frames) / buckets << 32 | (all - frames) % buckets;
	return 0;
}

uint64_t mosaic_pool_allowed(const struct mosaic_pool *pool)
{
	uint64_t word = load_relaxed(&pool->state->withheld), buckets = pool->config.buckets;
	uint64_t withheld = (word >> 32) * buckets + (uint32_t)word, most = MAX_WITHHELD * buckets;
	return mosaic_pool_frames(pool) - (withheld < most ? withheld : most);
}

bool mosaic_pool_withholds(const struct mosaic_pool *pool, mosaic_pfn pfn)
{
	unsigned offset = pfn % MOSAIC_BUCKET_FRAMES;
	return offset < MOSAIC_FRONT_FRAMES &&
	       offset >= front_allowed(pool, pfn / MOSAIC_BUCKET_FRAMES);
}

void mosaic_pool_catch_up(struct mosaic_pool *pool, const struct mosaic_pool *other)
{
	store_max(&pool->state->clock, other->state->clock);
	store_max(&pool->state->horizon, other->state->horizon);
	uint64_t none = 0;
	atomic_compare_exchange_strong(&pool->state->first_conflict, &none,
				       other->state->first_conflict);
}

mosaic_stamp mosaic_pool_tick(struct mosaic_pool *pool, uint64_t count)
{
	return atomic_fetch_add_explicit(&pool->state->clock, count, memory_order_relaxed);
}

mosaic_stamp mosaic_pool_now(const struct mosaic_pool *pool)
{
	return load_relaxed(&pool->state->clock);
}

mosaic_stamp mosaic_pool_horizon(const struct mosaic_pool *pool)
{
	return load_relaxed(&pool->state->horizon);
}

struct mosaic_page mosaic_pool_owner(const struct mosaic_pool *pool, mosaic_pfn pfn)
{
	return page_of(*frame_owner(pool, pfn));
}

bool mosaic_pool_holds(const struct mosaic_pool *pool, mosaic_pfn pfn, struct mosaic_page page)
{
	return *frame_owner(pool, pfn) == key_of(page);
}

mosaic_stamp mosaic_pool_stamp(const struct mosaic_pool *pool, mosaic_pfn pfn)
{
	return load_relaxed(frame_stamp(pool, pfn));
}

void mosaic_pool_touch(struct mosaic_pool *pool, mosaic_pfn pfn, mosaic_stamp stamp)
{
	atomic_store_explicit(frame_stamp(pool, pfn), stamp, memory_order_relaxed);
}

bool mosaic_pool_release(struct mosaic_pool *pool, mosaic_pfn pfn, struct mosaic_page page)
{
	uint64_t key = key_of(page);
	return atomic_compare_exchange_strong(frame_owner(pool, pfn), &key, 0);
}
