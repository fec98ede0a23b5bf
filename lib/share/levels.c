#include "share/levels.h"

#include "os/sys.h"

#include <sys/mman.h>

enum { MAX_LEVELS = 16 };

struct level_sizes {
	unsigned count;
	uint32_t buckets[MAX_LEVELS];
};

static uint32_t step_down(uint32_t buckets)
{
	return (buckets + MOSAIC_MAX_SHRINK - 1) / MOSAIC_MAX_SHRINK;
}

// The pool as first made is always a level, so a budget that never changes withholds nothing.
static struct level_sizes list_sizes(const struct share_levels *levels)
{
	struct level_sizes sizes = {0};
	uint32_t first = levels->first.buckets;
	for (uint32_t buckets = first; buckets >= levels->min_buckets; buckets = step_down(buckets))
		sizes.count++;
	for (uint32_t level = sizes.count, buckets = first; level--; buckets = step_down(buckets))
		sizes.buckets[level] = buckets;
	for (uint32_t buckets = first; buckets < levels->max_buckets;) {
		buckets *= MOSAIC_MAX_SHRINK;
		sizes.buckets[sizes.count++] =
			buckets < levels->max_buckets ? buckets : levels->max_buckets;
	}
	return sizes;
}

static struct mosaic_pool_config config_of(const struct share_levels *levels, uint32_t buckets)
{
	return (struct mosaic_pool_config){buckets, levels->first.hash, levels->first.seed};
}

static size_t bytes_below(const struct share_levels *levels, const struct level_sizes *sizes,
			  unsigned level)
{
	size_t bytes = 0;
	for (unsigned below = 0; below < level; below++) {
		struct mosaic_pool_config config = config_of(levels, sizes->buckets[below]);
		bytes += WHOLE_PAGES(mosaic_pool_bytes(&config));
	}
	return bytes;
}

bool levels_valid(const struct share_levels *levels)
{
	return mosaic_pool_bytes(&levels->first) && levels->min_buckets >= MOSAIC_MIN_BUCKETS &&
	       levels->min_buckets <= levels->first.buckets &&
	       levels->max_buckets >= levels->first.buckets &&
	       levels->max_buckets <= MOSAIC_MAX_BUCKETS;
}

void levels_keep_one(struct share_levels *levels)
{
	uint32_t below = step_down(levels->first.buckets);
	if (levels->min_buckets <= below)
		levels->min_buckets = below + 1;
	levels->max_buckets = levels->first.buckets;
}

size_t levels_bytes(const struct share_levels *levels)
{
	struct level_sizes sizes = list_sizes(levels);
	return bytes_below(levels, &sizes, sizes.count);
}

unsigned levels_count(const struct share_levels *levels)
{
	return list_sizes(levels).count;
}

void levels_init(const struct share_levels *levels)
{
	for (unsigned level = 0, count = levels_count(levels); level < count; level++) {
		struct mosaic_pool pool = level_pool(levels, level);
		mosaic_pool_init(&pool, &pool.config, pool.state);
	}
}

unsigned level_for(const struct share_levels *levels, uint64_t frames)
{
	struct level_sizes sizes = list_sizes(levels);
	unsigned level = 0;
	while (level + 1 < sizes.count &&
	       (uint64_t)sizes.buckets[level] * MOSAIC_BUCKET_FRAMES < frames)
		level++;
	return level;
}

struct mosaic_pool level_pool(const struct share_levels *levels, unsigned level)
{
	struct level_sizes sizes = list_sizes(levels);
	struct mosaic_pool_config config = config_of(levels, sizes.buckets[level]);
	struct mosaic_pool pool;
	mosaic_pool_attach(&pool, &config, levels->memory + bytes_below(levels, &sizes, level));
	return pool;
}

void level_empty(const struct share_levels *levels, unsigned level)
{
	struct mosaic_pool pool = level_pool(levels, level);
	uintptr_t first = WHOLE_PAGES((uintptr_t)pool.owners);
	uintptr_t end = WHOLE_PAGES((uintptr_t)pool.state + mosaic_pool_bytes(&pool.config));
	os_syscall(SYS_madvise, first, end - first, MADV_REMOVE);
}
