#include "engine/file/reconcile.h"

#include "engine/file/cache.h"
#include "policy/probation.h"

void reconcile_read_ahead(struct reconciler *reconciler, struct file_memory *memory)
{
	struct space *space = &memory->space;
	if (span_empty(reconciler->readahead.run.span))
		return;
	scan_readahead_end_run(&reconciler->readahead, space, reconciler->changed_at);
	for (struct span run;
	     !span_empty(run = scan_readahead_next(&reconciler->readahead, space));) {
		FOR_EACH_PART(part, &memory->extents, run) {
			if (part.file != NO_FILE)
				backing_start_read(&memory->backing, part.file,
						   extent_offsets(&part, part.span));
		}
		FOR_EACH_PAGE(vpn, run)
			curve_fetched(&memory->curve, space->member, vpn,
				      page_find(space, vpn)->demoted);
		member_count(space->member, COUNT_PAGES_READ, span_pages(run));
		member_count(space->member, COUNT_PAGES_READ_AHEAD, span_pages(run));
	}
}

static void count_fault(struct membership *member, enum page_state state)
{
	member_count(member, COUNT_FAULTS, 1);
	member_count(member,
		     state == PAGE_ABSENT   ? COUNT_FAULTS_ZERO
		     : state == PAGE_PARKED ? COUNT_FAULTS_PARKED
					    : COUNT_FAULTS_SWAP,
		     1);
	member_count(member, COUNT_PAGES_READ, state == PAGE_SWAPPED);
}

// Records a page that has been mapped or, if it was mapped from the cache, written to.
static void note_use(struct reconciler *reconciler, struct file_memory *memory, mosaic_vpn vpn,
		     bool anonymous)
{
	struct space *space = &memory->space;
	struct page *page = page_ensure(space, vpn);
	enum page_state state = page->state;
	// An evicted page is still in the cache until it has been written, or if a relative has it.
	if (state == PAGE_SWAPPED &&
	    (ranges_find(&memory->dirty, vpn) || location_owner(space, vpn) == OWNER_RELATIVE)) {
		curve_forget(&memory->curve, vpn);
		state = PAGE_PARKED;
	}
	// Without pagemap, a page that was read ahead seems mapped as soon as it is in the cache.
	bool expected = page->marker,
	     is_real = !(expected && pagemap_is_unavailable(&memory->pagemap));
	if (state != PAGE_MAPPED && !expected)
		count_fault(space->member, state);
	if (state == PAGE_SWAPPED)
		curve_fetched(&memory->curve, space->member, vpn, page->demoted);
	bool in_long_loop = expected && scan_readahead_note_use(&reconciler->readahead, space, page,
								reconciler->changed_at);
	in_long_loop |= state == PAGE_MAPPED && page->use.in_long_loop;
	if (anonymous) {
		page_unshare(space, vpn);
		memory->sharing.accounted_faults += state != PAGE_SWAPPED;
	}
	page_mapped(space, vpn);
	page_set_anonymous(space, page, anonymous);
	probation_reset(space, page, anonymous && state != PAGE_ABSENT);
	page->use.in_long_loop = in_long_loop;
	if (reconciler->evicts_new_cache &&
	    (!anonymous || (state != PAGE_ABSENT && pagemap_is_unavailable(&memory->pagemap))))
		page_start_leaving(space, vpn);
	reconciler->unexplained_growth.anonymous -= anonymous;
	if (state == PAGE_MAPPED)
		return;

	reconciler->unexplained_growth.total--;
	reconciler->unexplained_faults -= state == PAGE_SWAPPED || expected;
	reconciler->unexplained_sweep_faults -= state == PAGE_SWAPPED;
	enum arrival arrival = expected && is_real     ? ARRIVAL_EXPECTED
			       : state == PAGE_SWAPPED ? ARRIVAL_FAULTED
						       : ARRIVAL_FRESH;
	if (!scan_readahead_add(&reconciler->readahead, space, vpn, arrival)) {
		reconcile_read_ahead(reconciler, memory);
		scan_readahead_add(&reconciler->readahead, space, vpn, arrival);
	}
}

// Corrects the record of a page that pagemap shows to be of another kind. Returns whether the
// program has used the page.
static bool correct_record(struct reconciler *reconciler, struct file_memory *memory,
			   mosaic_vpn vpn, enum page_kind kind, bool in_extent)
{
	struct space *space = &memory->space;
	bool was_mapped = page_state(space, vpn) == PAGE_MAPPED;
	if (kind == KIND_NONE || kind == KIND_GUARD) {
		if (was_mapped && in_extent)
			page_parked(space, vpn, 0);
		else if (was_mapped)
			page_clear(space, vpn);
		return false;
	}
	// Without pagemap, a page that has yet to be written to the disk seems mapped.
	if (pagemap_is_unavailable(&memory->pagemap) && !was_mapped &&
	    ranges_find(&memory->dirty, vpn))
		return false;
	memory->needs_listing |= kind == KIND_CACHED && !in_extent;
	if (was_mapped && kind == KIND_CACHED) {
		page_set_anonymous(space, page_find(space, vpn), false);
		return false;
	}
	note_use(reconciler, memory, vpn, kind == KIND_ANONYMOUS);
	return true;
}

// The pages of a span whose records are out of date.
struct changes {
	unsigned count;
	uint16_t indexes[PAGEMAP_PAGES]; // from the start of the span
	// A bit for each aligned block of FAULT_AROUND_PAGES in which some page must have faulted.
	uint64_t faulted_blocks;
};

static uint64_t block_bit(struct span span, mosaic_vpn vpn)
{
	return UINT64_C(1) << (vpn / FAULT_AROUND_PAGES - span.first / FAULT_AROUND_PAGES);
}

// A page that is anonymous now, or was on disk, must have faulted itself: the kernel's fault-around
// maps only pages that are in the cache.
static void list_changes(struct space *space, struct span span, const uint8_t *kinds,
			 struct changes *changes)
{
	changes->count = changes->faulted_blocks = 0;
	for (mosaic_vpn vpn = span.first; vpn < span.end;) {
		struct mosaic_leaf *leaf = leaf_find(space, vpn);
		for (mosaic_vpn end = smaller((vpn | (MOSAIC_LEAF_PAGES - 1)) + 1, span.end);
		     vpn < end; vpn++) {
			const struct page *page = leaf ? leaf_page(leaf, vpn) : &(struct page){0};
			enum page_kind kind = kinds[vpn - span.first];
			bool mapped = page->state == PAGE_MAPPED;
			if (kind == (!mapped	       ? KIND_NONE
				     : page->anonymous ? KIND_ANONYMOUS
						       : KIND_CACHED))
				continue;
			changes->indexes[changes->count++] = (uint16_t)(vpn - span.first);
			if (!mapped && (kind == KIND_ANONYMOUS || page->state == PAGE_SWAPPED))
				changes->faulted_blocks |= block_bit(span, vpn);
		}
	}
}

// Records a parked page that the kernel's fault-around has probably mapped, since another page of
// its block has faulted. The page keeps its stamp, and is soon parked again. Returns false, and
// changes nothing, unless the page is parked, holds a frame and is no read-ahead marker.
static bool note_faulted_around(struct reconciler *reconciler, struct space *space, mosaic_vpn vpn)
{
	struct page *page = page_find(space, vpn);
	if (!page || page->state != PAGE_PARKED || page->marker ||
	    page->residency != RESIDENCY_FRAME)
		return false;
	page->keeps_stamp = true;
	page_mapped(space, vpn);
	page->use = (struct page_use){.probation = PROBATION_STARTED};
	reconciler->unexplained_growth.total--;
	return true;
}

// Corrects the records of `part` by `kinds`, upwards if `step` is positive and else downwards.
// Returns the hull of the pages that the program has used.
static struct span compare(struct reconciler *reconciler, struct file_memory *memory,
			   const struct extent *part, const uint8_t *kinds, int step)
{
	struct changes changes;
	list_changes(&memory->space, part->span, kinds, &changes);
	if (!changes.count)
		return (struct span){0};

	reconciler->changed_at = os_now_ns();
	struct span used = {0};
	uint8_t copied[PAGEMAP_PAGES] = {0};
	for (unsigned done = 0; done < changes.count; done++) {
		unsigned i = changes.indexes[step > 0 ? done : changes.count - 1 - done];
		mosaic_vpn vpn = part->span.first + i;
		if ((kinds[i] == KIND_CACHED &&
		     changes.faulted_blocks & block_bit(part->span, vpn) &&
		     note_faulted_around(reconciler, &memory->space, vpn)) ||
		    !correct_record(reconciler, memory, vpn, kinds[i], part->file != NO_FILE))
			continue;
		used = span_hull(used, (struct span){vpn, vpn + 1});
		copied[i] = kinds[i] == KIND_ANONYMOUS;
	}
	// A write fault on an extent copies the file's page, and leaves the original in the cache.
	if (part->file != NO_FILE && !span_empty(used) &&
	    !pagemap_is_unavailable(&memory->pagemap)) {
		FOR_EACH_RUN(run, copied, part->span, true)
			cache_trim(memory, run);
	}
	return used;
}

void reconcile_part(struct reconciler *reconciler, struct file_memory *memory,
		    const struct extent *part, uint8_t *kinds)
{
	pagemap_kinds(&memory->pagemap, part->span, kinds);
	compare(reconciler, memory, part, kinds, 1);
	reconcile_read_ahead(reconciler, memory);
}

// One read of pagemap serves all the ranges in `span`. Where mincore stands in for pagemap, each
// range takes a call of its own, since mincore fails on a span with an unmapped page.
struct span reconcile_span(struct reconciler *reconciler, struct file_memory *memory,
			   struct span span, int step)
{
	struct span used = {0}, covered = {0}; // `kinds` describes the pages of `covered`.
	uint8_t kinds[PAGEMAP_PAGES];
	FOR_EACH_RANGE(range, memory, span) {
		if (range.attributes & RANGE_KEPT)
			continue;
		if (range.span.end > covered.end) {
			covered = range.span;
			if (!pagemap_is_unavailable(&memory->pagemap))
				covered.end = span.end;
			pagemap_kinds(&memory->pagemap, covered, kinds);
		}
		FOR_EACH_PART(part, &memory->extents, range.span) {
			const uint8_t *part_kinds = kinds + (part.span.first - covered.first);
			used = span_hull(used,
					 compare(reconciler, memory, &part, part_kinds, step));
		}
	}
	return used;
}
