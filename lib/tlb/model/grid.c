#include "tlb/model/grid.h"

#include "tlb/model/lru.h"
#include "tlb/model/span.h"
#include "trace/stream.h"
#include <errno.h>
#include <stdlib.h>

enum {
	// Each TLB takes a whole batch at once, so that its state stays in the processor's cache.
	GRID_BATCH_ACCESSES = 1024,
	INITIAL_SPAN_SLOTS = 1024,
	HUGE_SPANS = MOSAIC_TLB_HUGE / SPAN_PAGES,
	// A page's tag then has 30 bits, which leaves one for mixed_tag and one for
	// LRU_FORCED_MISS.
	MAX_SPANS = 1 << (30 - SPAN_SHIFT),
};

// The state of one span. Spans are numbered as they are met, which gives every page a small, dense
// tag.
struct span {
	uint64_t key;	       // the first VPN / SPAN_PAGES
	uint64_t mapped;       // a bit for each page that has a frame
	uint64_t conventional; // a bit for each page that takes a whole entry
	uint32_t number;       // 0 for a free slot of the table
	uint32_t huge_number;  // the number of the first span of the same huge page
};

// Accesses that wait for the TLBs.
struct batch {
	size_t count;
	uint64_t vpns[GRID_BATCH_ACCESSES];
	uint32_t tags[GRID_BATCH_ACCESSES];
	uint32_t huge_tags[GRID_BATCH_ACCESSES];
	uint32_t forced[GRID_BATCH_ACCESSES]; // LRU_FORCED_MISS for a first access
	bool conventional[GRID_BATCH_ACCESSES];
};

// The TLBs of one arity.
struct arity_tlbs {
	unsigned shift;
	bool huge;
	bool mixed;	  // the TLBs hold conventional entries beside their ToCs
	uint32_t *recent; // by group: the last tag used
	struct lru tlbs[PLAN_MAX_WAYS];
};

struct grid {
	const struct plan *plan;
	struct tally *tally;

	struct span *spans; // an open-addressed table, at most half full
	size_t span_slots;
	uint32_t span_count;
	uint32_t spans_allowed; // how many spans the TLBs have tags for

	// An access's group is its lru_use slot modulo this. Each set of each TLB, except the fully
	// associative ones, lies within one group. So an access that repeats its group's last tag
	// is already the most recent of its set, and can be skipped.
	struct modulus groups;
	struct arity_tlbs by_arity[PLAN_MAX_ARITIES];
	struct batch batch;
};

static bool is_mosaic(const struct arity_tlbs *arity_tlbs)
{
	return arity_tlbs->shift && !arity_tlbs->huge;
}

// Returns a page's tag in TLBs that hold both kinds of entry: even for a ToC, odd for a
// conventional entry.
static uint32_t mixed_tag(uint32_t page_tag, unsigned shift, bool conventional)
{
	return conventional ? page_tag << 1 | 1 : page_tag >> shift << 1;
}

static struct span *find_slot(const struct grid *grid, uint64_t key)
{
	size_t slot = key * 0x9e3779b97f4a7c15 >> 32;
	for (;; slot++) {
		struct span *span = &grid->spans[slot & (grid->span_slots - 1)];
		if (span->key == key || !span->number)
			return span;
	}
}

static int grow_spans(struct grid *grid)
{
	struct span *old = grid->spans;
	size_t old_slots = grid->span_slots;
	size_t slots = old ? 2 * old_slots : INITIAL_SPAN_SLOTS;
	struct span *spans = calloc(slots, sizeof *spans);
	if (!spans)
		return -ENOMEM;
	grid->spans = spans;
	grid->span_slots = slots;
	for (size_t i = 0; old && i < old_slots; i++)
		if (old[i].number)
			*find_slot(grid, old[i].key) = old[i];
	free(old);
	return 0;
}

static int allow_more_spans(struct grid *grid)
{
	size_t spans = grid->spans_allowed + grid->spans_allowed / 8 + 64;
	if (spans > MAX_SPANS)
		return -ENOMEM;
	for (unsigned a = 0; a < grid->plan->arity_count; a++) {
		struct arity_tlbs *arity_tlbs = &grid->by_arity[a];
		size_t tags = arity_tlbs->huge	  ? spans
			      : arity_tlbs->mixed ? spans << SPAN_SHIFT << 1
						  : spans << SPAN_SHIFT >> arity_tlbs->shift;
		for (unsigned w = 0; w < grid->plan->way_count; w++)
			if (lru_allow_tags(&arity_tlbs->tlbs[w], tags))
				return -ENOMEM;
	}
	grid->spans_allowed = (uint32_t)spans;
	return 0;
}

// Adds the span `key`, and the first span of its huge page if that is missing too. Returns NULL if
// memory ran out.
static struct span *add_span(struct grid *grid, uint64_t key)
{
	if ((2 * ((size_t)grid->span_count + 2) > grid->span_slots && grow_spans(grid)) ||
	    (grid->span_count + 2 >= grid->spans_allowed && allow_more_spans(grid)))
		return NULL;
	uint64_t first_key = key - key % HUGE_SPANS;
	struct span *first = find_slot(grid, first_key);
	if (!first->number) {
		grid->span_count++;
		*first = (struct span){first_key, 0, 0, grid->span_count, grid->span_count};
	}
	struct span *span = find_slot(grid, key);
	if (!span->number)
		*span = (struct span){key, 0, 0, ++grid->span_count, first->number};
	return span;
}

static inline struct span *ensure_span(struct grid *grid, uint64_t vpn)
{
	struct span *span = find_slot(grid, vpn >> SPAN_SHIFT);
	return span->number ? span : add_span(grid, vpn >> SPAN_SHIFT);
}

static uint32_t slot_of(uint64_t mvpn, uint32_t entries)
{
	return (uint32_t)(entries & (entries - 1) ? mvpn % entries : mvpn & (entries - 1));
}

static void run_arity(struct grid *grid, struct arity_tlbs *arity_tlbs, uint64_t *misses)
{
	const struct batch *batch = &grid->batch;
	const struct modulus groups = grid->groups;
	const uint32_t entries = grid->plan->entries;
	const uint32_t *tags = arity_tlbs->huge ? batch->huge_tags : batch->tags;
	const unsigned shift = arity_tlbs->shift;
	const unsigned tag_shift = arity_tlbs->huge ? 0 : shift;
	const bool mixed = arity_tlbs->mixed;
	// A huge page has no sub-pages that could be invalid.
	const uint32_t forced_mask = arity_tlbs->huge ? 0 : LRU_FORCED_MISS;

	struct lru_use all[GRID_BATCH_ACCESSES];
	struct lru_use fresh[GRID_BATCH_ACCESSES];
	size_t fresh_count = 0;
	for (size_t i = 0; i < batch->count; i++) {
		uint32_t tag = mixed ? mixed_tag(tags[i], shift, batch->conventional[i])
				     : tags[i] >> tag_shift;
		struct lru_use use = {tag | (batch->forced[i] & forced_mask),
				      slot_of(batch->vpns[i] >> shift, entries)};
		uint32_t *recent = &arity_tlbs->recent[modulo(use.slot, groups)];
		all[i] = fresh[fresh_count] = use;
		fresh_count += *recent != use.tag;
		*recent = tag;
	}
	for (unsigned w = 0; w < grid->plan->way_count; w++) {
		struct lru *tlb = &arity_tlbs->tlbs[w];
		misses[w] += tlb->ways == entries ? lru_run(tlb, all, batch->count)
						  : lru_run(tlb, fresh, fresh_count);
	}
}

void grid_flush(struct grid *grid)
{
	for (unsigned a = 0; grid->batch.count && a < grid->plan->arity_count; a++)
		run_arity(grid, &grid->by_arity[a], grid->tally->misses[a]);
	grid->batch.count = 0;
}

int grid_access(struct grid *grid, const uint64_t *words, size_t count)
{
	struct batch *batch = &grid->batch;
	for (size_t i = 0; i < count; i++) {
		uint64_t vpn = stream_page(words[i]);
		struct span *span = ensure_span(grid, vpn);
		if (!span)
			return -ENOMEM;
		size_t at = batch->count++;
		uint64_t bit = page_bit(vpn);
		batch->vpns[at] = vpn;
		batch->tags[at] = span->number << SPAN_SHIFT | vpn % SPAN_PAGES;
		batch->huge_tags[at] = span->huge_number;
		batch->conventional[at] = span->conventional & bit;
		batch->forced[at] = 0;
		if (!(span->mapped & bit)) {
			batch->forced[at] = LRU_FORCED_MISS;
			span->mapped |= bit;
		}
		if (at + 1 == GRID_BATCH_ACCESSES)
			grid_flush(grid);
	}
	return 0;
}

size_t grid_count_mapped(const struct grid *grid, const uint64_t *words, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		uint64_t vpn = stream_page(words[i]);
		if (!(find_slot(grid, vpn >> SPAN_SHIFT)->mapped & page_bit(vpn)))
			return i;
	}
	return count;
}

// Frees the entry that covers page `page` of `span` in each TLB of one arity.
static void drop(struct grid *grid, struct arity_tlbs *arity_tlbs, const struct span *span,
		 unsigned page)
{
	uint32_t page_tag = span->number << SPAN_SHIFT | page;
	struct lru_use use = {
		arity_tlbs->huge    ? span->huge_number
		: arity_tlbs->mixed ? mixed_tag(page_tag, arity_tlbs->shift,
						span->conventional & page_bit(page))
				    : page_tag >> arity_tlbs->shift,
		slot_of((span->key << SPAN_SHIFT | page) >> arity_tlbs->shift, grid->plan->entries),
	};
	arity_tlbs->recent[modulo(use.slot, grid->groups)] = 0;
	for (unsigned w = 0; w < grid->plan->way_count; w++)
		lru_drop(&arity_tlbs->tlbs[w], use);
}

int grid_map_page(struct grid *grid, uint64_t vpn)
{
	struct span *span = ensure_span(grid, vpn);
	if (!span)
		return -ENOMEM;
	grid_flush(grid);
	for (unsigned a = 0; a < grid->plan->arity_count; a++)
		if (is_mosaic(&grid->by_arity[a]))
			drop(grid, &grid->by_arity[a], span, vpn % SPAN_PAGES);
	span->mapped |= page_bit(vpn);
	return 0;
}

int grid_set_conventional(struct grid *grid, uint64_t vpn)
{
	struct span *span = ensure_span(grid, vpn);
	if (!span)
		return -ENOMEM;
	span->conventional |= page_bit(vpn);
	return 0;
}

// Unmaps page `page` of `span`, and frees its conventional entries. ToCs that cover the page stay
// cached.
static void invalidate(struct grid *grid, struct span *span, unsigned page)
{
	for (unsigned a = 0; a < grid->plan->arity_count; a++)
		if (!is_mosaic(&grid->by_arity[a]) || span->conventional & page_bit(page))
			drop(grid, &grid->by_arity[a], span, page);
	span->mapped &= ~page_bit(page);
	span->conventional &= ~page_bit(page);
}

static void unmap_in_span(struct grid *grid, struct span *span, uint64_t first, uint64_t pages)
{
	uint64_t start = span->key << SPAN_SHIFT;
	if (start >= first + pages || start + SPAN_PAGES <= first)
		return;
	for (uint64_t left = span->mapped; left; left &= left - 1) {
		unsigned page = (unsigned)__builtin_ctzll(left);
		if (start + page - first < pages) {
			grid_flush(grid);
			invalidate(grid, span, page);
		}
	}
}

void grid_unmap(struct grid *grid, uint64_t first, uint64_t pages)
{
	if (pages / SPAN_PAGES > grid->span_slots) {
		for (size_t i = 0; i < grid->span_slots; i++)
			unmap_in_span(grid, &grid->spans[i], first, pages);
		return;
	}
	for (uint64_t key = first >> SPAN_SHIFT; key << SPAN_SHIFT < first + pages; key++)
		unmap_in_span(grid, find_slot(grid, key), first, pages);
}

static uint32_t count_groups(const struct plan *plan)
{
	uint32_t divisor = plan->entries;
	for (unsigned w = 0; w < plan->way_count; w++)
		if (plan->ways[w] < plan->entries)
			divisor = common_divisor(divisor, plan->entries / plan->ways[w]);
	return divisor;
}

static int init_arity(struct grid *grid, struct arity_tlbs *arity_tlbs, uint32_t arity)
{
	arity_tlbs->shift = (unsigned)__builtin_ctz(arity);
	arity_tlbs->huge = arity == MOSAIC_TLB_HUGE;
	arity_tlbs->mixed = is_mosaic(arity_tlbs) && grid->plan->shared == PLAN_SHARED_CONVENTIONAL;
	arity_tlbs->recent = calloc(grid->groups.divisor, sizeof *arity_tlbs->recent);
	int error = arity_tlbs->recent ? 0 : -ENOMEM;
	for (unsigned w = 0; !error && w < grid->plan->way_count; w++)
		error = lru_init(&arity_tlbs->tlbs[w], grid->plan->entries, grid->plan->ways[w]);
	return error;
}

struct grid *grid_create(const struct plan *plan, struct tally *tally)
{
	struct grid *grid = calloc(1, sizeof *grid);
	if (!grid)
		return NULL;
	grid->plan = plan;
	grid->tally = tally;
	grid->groups = modulus_of(count_groups(plan));
	int error = grow_spans(grid);
	for (unsigned a = 0; !error && a < plan->arity_count; a++)
		error = init_arity(grid, &grid->by_arity[a], plan->arities[a]);
	if (!error)
		return grid;
	grid_destroy(grid);
	return NULL;
}

void grid_destroy(struct grid *grid)
{
	if (!grid)
		return;
	for (unsigned a = 0; a < grid->plan->arity_count; a++) {
		free(grid->by_arity[a].recent);
		for (unsigned w = 0; w < grid->plan->way_count; w++)
			lru_finish(&grid->by_arity[a].tlbs[w]);
	}
	free(grid->spans);
	free(grid);
}
