// Compressing pages into the tier, and keeping count of what it may hold.
#include "os/sys.h"
#include "space/span.h"
#include "store/store.h"

enum {
	SLACK_PAGES = 64, // over the limit, while a spill is on its way
	MAX_SPARE_PAGES = 128,
	MISSES_PER_DOUBLING = 4,
	MAX_SKIPPED = 63,
};

// A page as it lies compressed in the store's scratch buffer. The size is 0 if it does not.
struct compressed {
	enum codec codec;
	size_t size;
};

// The stride codec is quick to give up, so it goes first unless the user has named another.
static struct compressed compress(struct store *store, const char *page)
{
	size_t size = store->sizing.only_codec
			      ? 0
			      : codec_compress(&store->codecs, CODEC_STRIDE, page, store->scratch);
	if (size)
		return (struct compressed){CODEC_STRIDE, size};
	enum codec codec = store->sizing.codec;
	return (struct compressed){codec,
				   codec_compress(&store->codecs, codec, page, store->scratch)};
}

// Pages that do not compress come in long runs, in which fewer and fewer are tried. A few always
// are, to find out when the data changes.
static struct compressed try_codec(struct store *store, const char *page, bool wanted)
{
	__auto_type trial = &store->trial;
	unsigned doublings = (unsigned)smaller(trial->misses / MISSES_PER_DOUBLING, 16);
	if (trial->skipped < (wanted ? smaller((1U << doublings) - 1, MAX_SKIPPED) : MAX_SKIPPED)) {
		trial->skipped++;
		return (struct compressed){0};
	}
	uint64_t began_ns = os_now_ns();
	struct compressed result = compress(store, page);
	size_t size = result.size;
	sizing_compressed(&store->sizing, result.codec, size ? size + sizeof(struct tier_entry) : 0,
			  os_now_ns() - began_ns, trial->skipped + 1);
	trial->skipped = 0;
	trial->misses = size ? 0 : trial->misses + 1;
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
	       store->trial.misses < 2 * MISSES_PER_DOUBLING;
}

bool store_compress(struct store *store, const struct batch *batch, unsigned index,
		    struct page_copy *copy, uint64_t tag, uint64_t now)
{
	if (!store->compresses)
		return false;
	bool wanted = store_tier_has_room(store);
	struct compressed result = try_codec(store, batch->buffer + index * PAGE, wanted);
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
	size_classes_trim(&store->tier.size_classes,
			  smaller(smaller(room + SLACK_PAGES, limit / 8), MAX_SPARE_PAGES));
	return smaller(store_tier_pages(store), limit);
}
