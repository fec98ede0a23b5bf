#include "engine/file/cache.h"

#include "os/memory.h"
#include "share/message.h"

// How far the writing of a dirty range has got. It is the attribute of the range.
enum {
	UNWRITTEN,
	STARTING, // chosen by this call of cache_write_back
	WRITING,  // started by the call before
};

// The most pages, and the most separate runs, that one call of cache_write_back starts. The scanner
// reads nothing ahead while it waits for them: about 10 ms on a cloud volume.
enum { WRITE_PAGES = 256, WRITE_RUNS = 32 };

// A program can discard pages faster than the disk takes their zeros, so it waits at 4 MiB of them.
enum { MOST_DIRTY_AFTER_DISCARD = 1024 };

static void mark_dirty(struct file_memory *memory, struct span span, unsigned stage)
{
	must(ranges_set(&memory->dirty, span, stage), "cannot queue a write to the swap file");
}

static void add_dirty(struct file_memory *memory, struct span pages)
{
	memory->dirty_pages += span_pages(pages);
	for (struct span known = {0, pages.first}; !span_empty(
		     known = ranges_first_in(&memory->dirty, (struct span){known.end, pages.end})
				     .span);)
		memory->dirty_pages -= span_pages(known);
	mark_dirty(memory, pages, UNWRITTEN);
}

bool cache_may_overwrite(const struct file_memory *memory, const struct extent *part)
{
	const struct backing *backing = &memory->backing;
	return part->file != NO_FILE && part->file == backing->own &&
	       span_empty(leases_first_in(&backing->leases, extent_offsets(part, part->span)));
}

int cache_store(struct file_memory *memory, const struct extent *extent, struct span pages)
{
	add_dirty(memory, pages);
	return backing_write(&memory->backing, extent_offsets(extent, pages).first,
			     (const void *)address_of(pages.first), pages.end - pages.first);
}

// Returns the first dirty range at or after `from` that is at `stage`, or an empty span.
static struct span next_at_stage(const struct file_memory *memory, mosaic_vpn from, unsigned stage)
{
	const struct range *range = ranges_next(&memory->dirty, from);
	for (; range && range < memory->dirty.all + memory->dirty.count; range++) {
		if (range->attributes == stage)
			return range->span;
	}
	return (struct span){0};
}

#define FOR_EACH_DIRTY(run, memory, stage)                                                         \
	for (struct span run = next_at_stage(memory, 0, stage); !span_empty(run);                  \
	     run = next_at_stage(memory, (run).end, stage))

// Returns the hull of the offsets of all the ranges at `stage`. One system call for them all lets
// the kernel merge its requests.
static struct span offsets_at_stage(const struct file_memory *memory, unsigned stage)
{
	struct span hull = {0};
	FOR_EACH_DIRTY(run, memory, stage) {
		FOR_EACH_PART(part, &memory->extents, run) {
			if (part.file != NO_FILE && part.file == memory->backing.own)
				hull = span_hull(hull, extent_offsets(&part, part.span));
		}
	}
	return hull;
}

// On overlayfs each wait is for the whole file, so there all dirty pages are chosen at once.
static void choose_next_write(struct file_memory *memory)
{
	uint64_t pages = memory->backing.is_overlay ? UINT32_MAX : WRITE_PAGES;
	FOR_EACH_DIRTY(run, memory, UNWRITTEN) {
		run.end = run.first + smaller(span_pages(run), pages);
		mark_dirty(memory, run, STARTING);
		pages -= smaller(pages, larger(span_pages(run), WRITE_PAGES / WRITE_RUNS));
		if (!pages)
			return;
	}
}

void cache_write_back(struct file_memory *memory, struct engine_lock *lock)
{
	choose_next_write(memory);
	struct span starting = offsets_at_stage(memory, STARTING);
	struct span writing = offsets_at_stage(memory, WRITING);
	if (lock)
		lock_release_for_scanner(lock);
	backing_start_writeback(&memory->backing, starting);
	// The kernel takes a page for clean once its write has failed, and may drop it at any time.
	must(backing_await_writeback(&memory->backing, writing),
	     "a write to the swap file has failed");
	if (lock)
		lock_acquire_for_scanner(lock);

	FOR_EACH_DIRTY(run, memory, WRITING) {
		must(ranges_remove(&memory->dirty, run), "cannot queue a write to the swap file");
		memory->dirty_pages -= span_pages(run);
		member_count(memory->member, COUNT_DISK_WRITTEN_BYTES, span_bytes(run));
		cache_trim(memory, run);
	}
	FOR_EACH_DIRTY(run, memory, STARTING)
		mark_dirty(memory, run, WRITING);
}

int cache_store_zeros(struct file_memory *memory, const struct extent *extent, mosaic_vpn vpn)
{
	static const char zeros[PAGE];
	struct span page = {vpn, vpn + 1};
	add_dirty(memory, page);
	int error = backing_write(&memory->backing, extent_offsets(extent, page).first, zeros, 1)
			    ?: backing_commit(&memory->backing);
	if (memory->dirty_pages >= MOST_DIRTY_AFTER_DISCARD) {
		while (memory->dirty_pages)
			cache_write_back(memory, NULL);
	}
	return error;
}

static bool may_stay_cached(struct space *space, mosaic_vpn vpn)
{
	const struct page *page = page_find(space, vpn);
	return page &&
	       (page->state == PAGE_PARKED || (page->state == PAGE_MAPPED && !page->anonymous) ||
		location_owner(space, vpn) == OWNER_RELATIVE);
}

// Dirty pages are left out: advice to drop one would start its write alone, and drain every
// processor's LRU lists.
static void trim_pmd(struct file_memory *memory, const struct extent *part, struct span pmd)
{
	uint8_t stays[PAGEMAP_PAGES];
	struct span dirty = ranges_first_in(&memory->dirty, pmd).span;
	FOR_EACH_PAGE(vpn, pmd) {
		if (!span_empty(dirty) && vpn >= dirty.end)
			dirty = ranges_first_in(&memory->dirty, (struct span){vpn, pmd.end}).span;
		stays[vpn - pmd.first] =
			span_has(dirty, vpn) || may_stay_cached(&memory->space, vpn);
	}
	FOR_EACH_RUN(run, stays, pmd, false)
		backing_drop(&memory->backing, part->file, extent_offsets(part, run));
}

void cache_trim(struct file_memory *memory, struct span span)
{
	FOR_EACH_PART(part, &memory->extents, span) {
		if (part.file == NO_FILE)
			continue;
		FOR_EACH_PMD(pmd, part.span)
			trim_pmd(memory, &part, pmd);
	}
}

static bool evict_if_leaving(struct file_memory *memory, mosaic_vpn vpn)
{
	struct space *space = &memory->space;
	struct page *page = page_find(space, vpn);
	if (!page || page->state != PAGE_PARKED || page->residency != RESIDENCY_LEAVING)
		return false;
	page->marker = false;
	page_swapped(space, vpn);
	curve_left(&memory->curve, space->member, vpn);
	member_count(space->member, COUNT_EVICTIONS, 1);
	return true;
}

void cache_evict(struct file_memory *memory, struct span span)
{
	for (struct span run = {span.first, span.first}; run.end < span.end;
	     run.first = ++run.end) {
		while (run.end < span.end && evict_if_leaving(memory, run.end))
			run.end++;
		if (span_empty(run))
			continue;
		cache_trim(memory, run);
		memory->last_evicted = run.first;
	}
}

// A read-ahead marker is passed over, since mincore does not report a page while it is being read.
static void notice_reclaimed(struct file_memory *memory, struct span span)
{
	struct space *space = &memory->space;
	span.first = page_run(space, span, PAGE_PARKED).first;
	uint8_t cached[PAGEMAP_PAGES];
	if (span_empty(span) || memory_mincore(address_of(span.first), span_pages(span), cached))
		return;
	FOR_EACH_PAGE(vpn, span) {
		const struct page *page = page_find(space, vpn);
		if (page && page->state == PAGE_PARKED && !page->marker &&
		    !(cached[vpn - span.first] & 1)) {
			page_start_leaving(space, vpn);
			evict_if_leaving(memory, vpn);
		}
	}
}

// Each range takes a call of its own, since mincore fails on a span with an unmapped page.
void cache_notice_reclaimed(struct file_memory *memory, struct span span)
{
	FOR_EACH_RANGE(range, memory, span)
		notice_reclaimed(memory, range.span);
}
