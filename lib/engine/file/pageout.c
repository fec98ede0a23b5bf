#include "engine/file/pageout.h"

#include "engine/file/cache.h"
#include "engine/file/pass.h"
#include "engine/file/pins.h"
#include "share/message.h"

#include <sys/mman.h>

// A migration needs a listing in detail, which costs as much for each mapping as migrating a few
// pages does. So from this many mappings on, a pass also migrates the memory that will leave next,
// in proportion to the cost of the listing, and the next passes need only the plain listing.
enum { MIGRATE_AHEAD_LEAST_MAPPINGS = 1024, MIGRATE_AHEAD_PAGES_PER_MAPPING = 2 };

void pageout_queue(struct pageout *pageout, struct span span, enum pageout_reason reason)
{
	for (mosaic_vpn at = span.first / CHUNK_PAGES * CHUNK_PAGES; at < span.end;
	     at += CHUNK_PAGES) {
		const struct range *known = ranges_find(&pageout->chunks, at);
		if (!known || known->attributes < reason)
			must(ranges_set(&pageout->chunks, (struct span){at, at + CHUNK_PAGES},
					reason),
			     "cannot queue a page for eviction");
	}
}

// Returns whether a pass over the queued chunks would migrate any. It then needs a listing in
// detail, since a new mapping must have the flags of the one that it replaces.
static bool may_migrate(const struct pageout *pageout, struct file_memory *memory)
{
	for (size_t i = 0; i < pageout->chunks.count; i++) {
		struct range chunks = pageout->chunks.all[i];
		FOR_EACH_PART(part, &memory->extents, chunks.span) {
			if (pass_must_migrate(memory, &part))
				return true;
		}
	}
	return false;
}

// Reads the kernel's list of mappings into `vmas`, and finds the pinned pages of the queued chunks.
// Returns 0 or a negative errno.
static int prepare(struct pageout *pageout, struct pass *pass, struct vmas *vmas)
{
	struct file_memory *memory = pass->memory;
	pageout->pinned.count = 0;
	canary_check(&memory->canary, memory->extents.count);
	bool has_pins = pins_are_possible(memory, vmas);
	int error = 0;
	bool in_detail = has_pins || pageout->needs_detail;
	pageout->needs_detail = false;
	if (!in_detail && !may_migrate(pageout, memory))
		error = vmas_read_within(vmas, memory, &pageout->chunks);
	// The plain listing may have shown a file that is new, or an extent that has gone.
	if (!error && (in_detail || vmas_files_have_changed(vmas) || may_migrate(pageout, memory)))
		error = vmas_read(vmas, memory, true);
	pass->may_have_pins = has_pins || vmas->has_driver_mapping;
	if (error || !pass->may_have_pins)
		return error;
	return pins_find(&pageout->pinned, memory, vmas, &pageout->chunks);
}

// Takes from the queue the first chunk at or after `from` whose reason is `least` or a more urgent
// one. The span of the result is empty if there is none.
static struct range take_chunk(struct pageout *pageout, mosaic_vpn from, enum pageout_reason least)
{
	const struct range *range = ranges_next(&pageout->chunks, from);
	const struct range *end = pageout->chunks.all + pageout->chunks.count;
	while (range && range < end && range->attributes < least)
		range++;
	if (!range || range == end)
		return (struct range){0};
	struct range chunk = {{range->span.first, range->span.first + CHUNK_PAGES},
			      range->attributes};
	must(ranges_remove(&pageout->chunks, chunk.span), "cannot queue a page for eviction");
	return chunk;
}

// Migrates the chunks with the oldest anonymous pages, if mappings are many.
static void migrate_ahead(struct pass *pass)
{
	struct file_memory *memory = pass->memory;
	struct space *space = &memory->space;
	if (!pass->vmas->in_detail || pass->may_have_pins ||
	    pass->vmas->count < MIGRATE_AHEAD_LEAST_MAPPINGS)
		return;
	uint64_t most_dirty = MIGRATE_AHEAD_PAGES_PER_MAPPING * pass->vmas->count;
	pass->migrates_ahead = true;
	struct ranges chunks = {0};
	uint64_t pages = 0;
	struct mosaic_leaf *leaf = space->ring;
	for (size_t left = space->ring_length; left-- && pages < most_dirty;
	     leaf = leaf_pages(leaf)->next) {
		uint64_t before = pages;
		FOR_EACH_PAGE(vpn, leaf_span(leaf))
			pages += leaf_page(leaf, vpn)->anonymous &&
				 !extents_any_in(&memory->extents, (struct span){vpn, vpn + 1});
		if (pages > before && ranges_set(&chunks, chunks_around(leaf_span(leaf)), 0))
			break;
	}
	int error = 0;
	for (size_t i = 0; i < chunks.count; i++) {
		for (mosaic_vpn at = chunks.all[i].span.first;
		     !error && at < chunks.all[i].span.end && memory->dirty_pages < most_dirty;
		     at += CHUNK_PAGES)
			error = pass_page_out(pass, (struct span){at, at + CHUNK_PAGES});
	}
	ranges_finish(&chunks);
}

int pageout_pass(struct pageout *pageout, struct file_memory *memory, struct reconciler *reconciler,
		 struct vmas *vmas, uint64_t most_dirty)
{
	struct pass pass = {memory, reconciler, vmas, .pinned = &pageout->pinned};
	int first_error = prepare(pageout, &pass, vmas);
	if (first_error) {
		pageout_give_up(pageout, memory);
		return first_error;
	}
	// The pass goes on after an error: chunks that need no new room may be all that can leave.
	for (int least = PAGEOUT_EVICT; least >= PAGEOUT_PARK; least--) {
		for (struct range chunk = {0}; memory->dirty_pages < most_dirty &&
					       (chunk = take_chunk(pageout, chunk.span.end, least),
					       !span_empty(chunk.span));) {
			int error = pass_page_out(&pass, chunk.span);
			first_error = first_error ?: error;
		}
	}
	if (!first_error)
		migrate_ahead(&pass);
	pageout->needs_detail = pass.needs_detail;
	return first_error;
}

// MADV_PAGEOUT takes only what the kernel can bring back, so it loses no write.
static void evict_cached_in(struct file_memory *memory, struct reconciler *reconciler,
			    struct span pmd)
{
	uint8_t clean[PAGEMAP_PAGES], kinds[PAGEMAP_PAGES];
	FOR_EACH_PAGE(vpn, pmd) {
		const struct page *page = page_find(&memory->space, vpn);
		clean[vpn - pmd.first] =
			pass_is_victim(page) &&
			(!page->anonymous || pagemap_is_unavailable(&memory->pagemap));
	}
	FOR_EACH_RUN(run, clean, pmd, true) {
		advise_span(run, MADV_PAGEOUT);
		FOR_EACH_PART(part, &memory->extents, run)
			reconcile_part(reconciler, memory, &part, kinds);
		cache_evict(memory, run);
	}
}

void pageout_evict_cached(struct pageout *pageout, struct file_memory *memory,
			  struct reconciler *reconciler)
{
	for (size_t i = 0; i < pageout->chunks.count; i++) {
		struct range range = pageout->chunks.all[i];
		FOR_EACH_PMD(pmd, range.span) {
			if (range.attributes >= PAGEOUT_EVICT)
				evict_cached_in(memory, reconciler, pmd);
		}
	}
}

void pageout_give_up(struct pageout *pageout, struct file_memory *memory)
{
	for (size_t i = 0; i < pageout->chunks.count; i++) {
		cache_evict(memory, pageout->chunks.all[i].span);
		pass_make_overflow(&memory->space, pageout->chunks.all[i].span);
	}
	pageout_clear(pageout);
}
