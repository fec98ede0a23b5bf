// Compressing pages into the tier, and keeping the tier to its limit.
#include "os/sys.h"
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

// Compresses `page` into the store's scratch buffer.
static struct compressed compress(struct store *store, const char *page, uint64_t tag)
{
	enum codec codec = store->sizing.codec;
	if (!store->sizing.only_codec)
		return codec_choose_and_compress(&store->codecs, codec, tag, page, store->scratch);
	return (struct compressed){codec,
				   codec_compress(&store->codecs, codec, page, store->scratch)};
}

// Compresses `page`, or skips it. Pages that do not compress come in long runs, so fewer and fewer
// of them are tried. A few are tried even if the tier has not `wanted` them, so that store/sizing.h
// knows how well the data compresses.
static struct compressed try_codec(struct store *store, const char *page, uint64_t tag, bool wanted)
{
	__auto_type backoff = &store->backoff;
	unsigned doublings =
		(unsigned)smaller(backoff->misses / MISSES_PER_DOUBLING, MAX_DOUBLINGS);
	if (backoff->skipped <
	    (wanted ? smaller((1U << doublings) - 1, MAX_SKIPPED_PAGES) : MAX_SKIPPED_PAGES)) {
		backoff->skipped++;
		return (struct compressed){0};
	}
	uint64_t began_ns = os_now_ns();
	struct compressed result = compress(store, page, tag);
	size_t size = result.size;
	sizing_compressed(&store->sizing, result.codec, size ? size + sizeof(struct tier_entry) : 0,
			  os_now_ns() - began_ns, backoff->skipped + 1);
	backoff->skipped = 0;
	backoff->misses = size ? 0 : backoff->misses + 1;
	return result;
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
	struct compressed result = try_codec(store, batch->buffer + index * PAGE, tag, wanted);
	if (!result.size || !wanted)
		return false;
	struct page_checksum checksum = batch->pages[index].checksum;
	if (!checksum_matches(copy, checksum) || quota_is_tight(&store->quota, now))
		store_drop(store, copy);
	if (!tier_add(&store->tier, copy, tag, result.codec, store->scratch, result.size))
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
