// The sizes of pool that lie in one segment, from the smallest up. budget.h says why.
#ifndef SHARE_LEVELS_H
#define SHARE_LEVELS_H

#include "share/share.h"

#define WHOLE_PAGES(bytes)                                                                         \
	(((bytes) + MOSAIC_PAGE_BYTES - 1) / MOSAIC_PAGE_BYTES * MOSAIC_PAGE_BYTES)

enum { BUCKET_BYTES = MOSAIC_BUCKET_FRAMES * MOSAIC_PAGE_BYTES };

bool levels_valid(const struct share_levels *levels);

// Narrows the range to what the first pool can serve alone.
void levels_keep_one(struct share_levels *levels);

size_t levels_bytes(const struct share_levels *levels);
unsigned levels_count(const struct share_levels *levels);

// Makes every level an empty pool.
void levels_init(const struct share_levels *levels);

// The smallest level that has this many frames.
unsigned level_for(const struct share_levels *levels, uint64_t frames);
struct mosaic_pool level_pool(const struct share_levels *levels, unsigned level);

// Frees every frame of a level, and gives the memory of their records back to the kernel.
void level_empty(const struct share_levels *levels, unsigned level);

#endif
