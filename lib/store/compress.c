// Compressing pages into the tier, and keeping the tier to its limit.
#include "space/span.h"
#include "store/store.h"

enum {
	// How far the tier may exceed its limit while a spill is in flight: one batch.
	SLACK_PAGES = STORE_BATCH_PAGES,

	// Freed pages stay in RAM for reuse, which saves an madvise and a fault each. But they
	// count against the budget, so there are at most this many, and at most 1/SPARE_DIVISOR of
	// the limit.
	MAX_SPARE_PAGES = 128,
	SPARE_DIVISOR = 8,

	// After this many more pages in a row fail to compress, twice as many are skipped.
	MISSES_PER_DOUBLING = 4,
	MAX_DOUBLINGS = 16, // keeps the shift defined

	// A few pages that do not compress occur in any data. After this many, the data has
	// changed.
	INCOMPRESSIBLE_MISSES = 2 * MISSES_PER_DOUBLING,

	// At least one page in 64 is tried, so that a change in the data shows within a batch.
	MAX_SKIPPED_PAGES = 63,
};

// To hand a batch to the compressor costs a wake-up, and each page must reach another processor's
// cache. That pays only if a page takes this long to compress.
static const float min_offloaded_ns = 1000;

_Static_assert((int)STORE_BATCH_PAGES <= COMPRESSOR_PAGES, "a batch is one job");

// Returns whether to leave the next page uncompressed. Pages that do not compress come in long
// runs, so fewer and fewer of them are tried. A few are tried even if the tier has not `wanted`
// them, so that store/sizing.h knows how well the data compresses.
static bool skip_page(struct store *store, bool wanted)
{
	__auto_type backoff = &store->backoff;
	unsigned doublings =
		(unsigned)smaller(backoff->misses / MISSES_PER_DOUBLING, MAX_DOUBLINGS);
	bool skips = backoff->skipped < (wanted ? smaller((1U << doublings) - 1, MAX_SKIPPED_PAGES)
						: MAX_SKIPPED_PAGES);
	backoff->skipped += skips;
	return skips;
}

static void count_result(struct store *store, const struct compressor_result *result)
{
	__auto_type backoff = &store->backoff;
	size_t size = result->compressed.size;
	sizing_compressed(&store->sizing, result->compressed.codec,
			  size ? size + sizeof(struct tier_entry) : 0, result->ns,
			  backoff->skipped + 1);
	backoff->skipped = 0;
	backoff->misses = size ? 0 : backoff->misses + 1;
}

bool store_compress_ahead(struct store *store, const struct batch *batch, const uint64_t *tags,
			  unsigned count)
{
	const struct sizing *sizing = &store->sizing;
	if (!store_tier_takes_pages(store) || !store_tier_has_room(store) ||
	    sizing_compress_ns(sizing) < min_offloaded_ns ||
	    !codec_prepare(&store->codecs, sizing->codec))
		return false;
	struct compressor_job job = {batch->buffer, count, .codec = sizing->codec,
				     .is_only_codec = sizing->only_codec};
	memcpy(job.tags, tags, count * sizeof *tags);
	return compressor_start(&store->compressor, &job);
}

bool store_tier_has_room(const struct store *store)
{
	uint64_t limit = sizing_limit(&store->sizing);
	return limit && tier_pages(&store->tier) < limit + SLACK_PAGES;
}

bool store_tier_takes_pages(const struct store *store)
{
	return store->compresses && sizing_limit(&store->sizing) &&
	       store->backoff.misses < INCOMPRESSIBLE_MISSES;
}

bool store_compress(struct store *store, const struct batch *batch, unsigned index,
		    struct page_copy *copy, uint64_t tag, uint64_t now)
{
	if (!store->compresses)
		return false;
	bool wanted = store_tier_has_room(store);
	struct compressor_result own;
	const struct compressor_result *result =
		compressor_take(&store->compressor, batch->buffer, index);
	if (!result) {
		if (skip_page(store, wanted))
			return false;
		compressor_compress(&store->codecs, store->sizing.codec, store->sizing.only_codec,
				    tag, batch->buffer + index * PAGE, &own);
		result = &own;
	}
	count_result(store, result);
	if (!result->compressed.size || !wanted)
		return false;
	struct page_checksum checksum = batch->pages[index].checksum;
	if (!checksum_matches(copy, checksum) || quota_is_tight(&store->quota, now))
		store_drop(store, copy);
	if (!tier_add(&store->tier, copy, tag, result->compressed.codec, result->bytes,
		      result->compressed.size))
		return false;
	copy->checksum = checksum;
	copy->has_checksum = true;
	return true;
}

uint64_t store_fit_tier(struct store *store, uint64_t frames, uint64_t tier_frames)
{
	if (!store->compresses)
		return 0;
	sizing_frames(&store->sizing, frames, tier_frames);
	uint64_t limit = sizing_limit(&store->sizing), pages = tier_pages(&store->tier);
	uint64_t room = limit > pages ? limit - pages : 0;
	size_classes_trim(
		&store->tier.size_classes,
		smaller(smaller(room + SLACK_PAGES, limit / SPARE_DIVISOR), MAX_SPARE_PAGES));
	return smaller(store_tier_pages(store), limit);
}
