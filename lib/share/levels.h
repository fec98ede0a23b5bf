// Where each *level* lies in the segment. Levels are pools of different sizes, numbered from 0 for
// the smallest; budget.h says why there are several.
#ifndef SHARE_LEVELS_H
#define SHARE_LEVELS_H

#include "share/share.h"

// Rounds a number of bytes up to whole pages.
#define WHOLE_PAGES(bytes)                                                                         \
	(((bytes) + MOSAIC_PAGE_BYTES - 1) / MOSAIC_PAGE_BYTES * MOSAIC_PAGE_BYTES)

// The part of a budget that one bucket stands for.
enum { BUCKET_BYTES = MOSAIC_BUCKET_FRAMES * MOSAIC_PAGE_BYTES };

// Returns whether the sizes in `levels`, which may come from a damaged header, are safe to pass to
// the functions below.
bool levels_valid(const struct share_levels *levels);

// Narrows the range of budgets so that `levels->first` is the only level.
void levels_keep_one(struct share_levels *levels);

// Returns the bytes that all the levels take in the segment.
size_t levels_bytes(const struct share_levels *levels);

unsigned levels_count(const struct share_levels *levels);

// Makes every level an empty pool.
void levels_init(const struct share_levels *levels);

// Returns the smallest level that has at least `frames`, or the largest if none has.
unsigned level_for(const struct share_levels *levels, uint64_t frames);

// Returns a handle on the pool that is `level`.
struct mosaic_pool level_pool(const struct share_levels *levels, unsigned level);

// Frees every frame of `level`, and gives the memory of their records back to the kernel.
void level_empty(const struct share_levels *levels, unsigned level);

#endif
