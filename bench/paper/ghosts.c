// Pages a trace under exact Horizon LRU with xxHash, by two rules for choosing a backyard:
// `ghosts MIB <trace` prints the pages read and written under each.
//
// The paper, and our pool, take the backyard with the fewest live pages. The kernel that its
// authors published counts ghosts as occupied, until all six backyards are full.
#include "input.h"
#include "tlb/model/memory.h"

#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

enum { ASID = 1 };
enum rule { GHOSTS_FREE, GHOSTS_OCCUPY, RULES };

// A page is written when it is evicted, unless it is unchanged since it was last read.
struct page {
	mosaic_pfn frame;
	bool resident;
	bool changed; // since the page came in
	bool stored;  // the page has a copy in swap
};

struct model {
	struct mapped_pool frames;
	struct mosaic_table pages;
	uint64_t reads;
	uint64_t writes;
};

static struct page *page_in(struct mosaic_leaf *leaf, mosaic_vpn vpn)
{
	return (struct page *)leaf->extra + vpn % MOSAIC_LEAF_PAGES;
}

// Changes `chosen` to a free frame of the backyard that has the most free frames, if any has one.
static void prefer_free_frames(const struct mosaic_pool *pool, struct mosaic_page page,
			       struct mosaic_placement *chosen)
{
	unsigned most = 0;
	for (unsigned choice = 0; choice < MOSAIC_BACK_CHOICES; choice++) {
		mosaic_cpfn first = (mosaic_cpfn)(MOSAIC_CPFN_BACK + choice * MOSAIC_BACK_FRAMES);
		mosaic_pfn yard = mosaic_pool_decode(pool, page, first);
		unsigned vacant = 0;
		for (unsigned slot = 0; slot < MOSAIC_BACK_FRAMES; slot++) {
			if (mosaic_pool_owner(pool, yard + slot).asid || ++vacant <= most)
				continue;
			most = vacant;
			*chosen =
				(struct mosaic_placement){.cpfn = first + slot, .pfn = yard + slot};
		}
	}
}

static mosaic_pfn place(struct model *model, enum rule rule, struct mosaic_page page,
			mosaic_stamp now)
{
	struct mosaic_pool *pool = &model->frames.pool;
	struct mosaic_placement chosen = mosaic_pool_choose(pool, page);
	if (rule == GHOSTS_OCCUPY && chosen.cpfn >= MOSAIC_CPFN_BACK)
		prefer_free_frames(pool, page, &chosen);
	mosaic_pool_take(pool, page, &chosen, now);
	if (chosen.claim != MOSAIC_CLAIM_FREE) {
		mosaic_vpn vpn = chosen.victim.vpn;
		struct page *victim = page_in(mosaic_table_find(&model->pages, vpn), vpn);
		model->writes += victim->changed;
		*victim = (struct page){.stored = victim->stored || victim->changed};
	}
	return chosen.pfn;
}

static int touch(struct model *model, enum rule rule, mosaic_vpn vpn, bool write)
{
	struct mosaic_leaf *leaf = mosaic_table_ensure(&model->pages, vpn);
	if (!leaf)
		return vpn >> MOSAIC_VPN_BITS ? -EOVERFLOW : -ENOMEM;
	struct page *page = page_in(leaf, vpn);
	mosaic_stamp now = mosaic_pool_tick(&model->frames.pool, 1);
	if (!page->resident) {
		page->frame = place(model, rule, (struct mosaic_page){ASID, vpn}, now);
		page->resident = true;
		model->reads += page->stored;
	}
	page->changed |= write;
	mosaic_pool_touch(&model->frames.pool, page->frame, now);
	return 0;
}

static void unmap(struct model *model, mosaic_vpn first, uint64_t pages)
{
	for (struct mosaic_leaf *leaf = mosaic_table_next(&model->pages, first);
	     leaf && leaf->first < first + pages;
	     leaf = mosaic_table_next(&model->pages, leaf->first + MOSAIC_LEAF_PAGES)) {
		for (mosaic_vpn vpn = leaf->first; vpn < leaf->first + MOSAIC_LEAF_PAGES; vpn++) {
			if (vpn - first >= pages)
				continue;
			struct page *page = page_in(leaf, vpn);
			if (page->resident)
				mosaic_pool_release(&model->frames.pool, page->frame,
						    (struct mosaic_page){ASID, vpn});
			*page = (struct page){0};
		}
	}
}

static int take_word(struct model *model, enum rule rule, uint64_t word)
{
	enum stream_kind kind = stream_kind(word);
	if (kind == STREAM_UNMAP)
		unmap(model, stream_range_first(word), stream_range_pages(word));
	if (kind > STREAM_STRADDLE)
		return 0;
	int error = touch(model, rule, stream_page(word), word & STREAM_WRITE);
	return error || kind == STREAM_PAGE
		       ? error
		       : touch(model, rule, stream_page(word) + 1, word & STREAM_WRITE);
}

static int take(void *context, unsigned process, const uint64_t *words, size_t count)
{
	struct model *models = context;
	if (process)
		errx(1, "the trace has more than one process");
	int error = 0;
	for (enum rule rule = 0; rule < RULES; rule++)
		for (size_t i = 0; !error && i < count; i++)
			error = take_word(&models[rule], rule, words[i]);
	return error;
}

int main(int argc, char **argv)
{
	static struct model models[RULES];
	static struct study study = {.writes = true, .sink = take, .sink_context = models};
	uint64_t mib = argc == 2 ? strtoull(argv[1], NULL, 10) : 0;
	uint64_t buckets = (mib << 20) / MOSAIC_PAGE_BYTES / MOSAIC_BUCKET_FRAMES;
	if (buckets < MOSAIC_MIN_BUCKETS || buckets > MOSAIC_MAX_BUCKETS)
		errx(2, "usage: ghosts MIB <trace");
	const struct mosaic_pool_config config = {(uint32_t)buckets, MOSAIC_HASH_XXHASH, 1};
	for (struct model *model = models; model < models + RULES; model++) {
		if (!mapped_pool_init(&model->frames, &config))
			errx(1, "cannot make a pool of %s MiB", argv[1]);
		mosaic_table_init(&model->pages, malloc_allocator,
				  MOSAIC_LEAF_PAGES * sizeof(struct page));
	}

	read_standard_input(&study);
	for (enum rule rule = 0; rule < RULES; rule++)
		printf("%s\t%" PRIu64 "\t%" PRIu64 "\n", rule == GHOSTS_FREE ? "free" : "occupied",
		       models[rule].reads, models[rule].writes);
	return 0;
}
