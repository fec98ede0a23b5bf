#include "engine/file/pageout.h"

#include "engine/file/cache.h"
#include "engine/file/migrate.h"
#include "engine/file/pins.h"
#include "os/memory.h"
#include "share/message.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

// One write is widened over up to this many mapped pages, to join the next. A request costs a cloud
// volume as much as ten pages do, and a processor as much as five.
enum { WIDEST_BRIDGE = 6 };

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

// A victim must be unmapped, or else become overflow.
static bool is_victim(const struct page *page)
{
	return page && page->state == PAGE_MAPPED &&
	       (page->residency == RESIDENCY_LEAVING ||
		(page->residency == RESIDENCY_FRAME && page->use.probation == PROBATION_FORCED));
}

static bool is_wanted(const struct page *page)
{
	return is_victim(page) ||
	       (page && page->state == PAGE_MAPPED && page->residency == RESIDENCY_FRAME &&
		page->use.probation == PROBATION_FAILED);
}

static struct span hull_of(struct space *space, struct span span, bool (*test)(const struct page *))
{
	while (!span_empty(span) && !test(page_find(space, span.first)))
		span.first++;
	while (!span_empty(span) && !test(page_find(space, span.end - 1)))
		span.end--;
	return span;
}

// Returns whether there was any victim.
static bool make_overflow(struct space *space, struct span span)
{
	span = hull_of(space, span, is_victim);
	FOR_EACH_PAGE(vpn, span) {
		if (is_victim(page_find(space, vpn)))
			page_to_overflow(space, vpn);
	}
	return !span_empty(span);
}

// The file's bytes under an anonymous page mean nothing, and a page of the cache is copied onto
// itself. So a write may take in any mapped page.
static int store(struct file_memory *memory, const struct extent *part, const uint8_t *kinds,
		 const uint8_t *unmaps)
{
	struct span span = part->span;
	uint8_t writes[CHUNK_PAGES] = {0};
	for (size_t i = 0, reach = 0, from = 0; i < span_pages(span); i++) {
		if (kinds[i] == KIND_NONE || kinds[i] == KIND_GUARD)
			reach = 0;
		if (!unmaps[i] || kinds[i] != KIND_ANONYMOUS)
			continue;
		from = i < reach ? from : i;
		memset(writes + from, true, i + 1 - from);
		from = i + 1;
		reach = from + WIDEST_BRIDGE + 1;
		member_count(memory->space.member, COUNT_PAGES_WRITTEN, 1);
	}
	int error = 0;
	FOR_EACH_RUN(run, writes, span, true)
		error = error ?: cache_store(memory, part, run);
	return error;
}

// Unmaps the wanted pages of an extent, as far as that needs no new place in the file.
static int unmap_in_place(struct file_memory *memory, const struct extent *part,
			  const uint8_t *kinds)
{
	struct space *space = &memory->space;
	bool may_write = cache_may_overwrite(memory, part);
	uint8_t unmaps[CHUNK_PAGES] = {0};
	FOR_EACH_PAGE(vpn, part->span) {
		size_t i = vpn - part->span.first;
		unmaps[i] = is_wanted(page_find(space, vpn)) &&
			    (kinds[i] == KIND_CACHED || (kinds[i] == KIND_ANONYMOUS && may_write));
	}
	int error = store(memory, part, kinds, unmaps);
	FOR_EACH_RUN(run, unmaps, part->span, true) {
		if (error || (error = (int)advise_span(run, MADV_DONTNEED)))
			break;
		FOR_EACH_PAGE(vpn, run) {
			member_count(space->member, COUNT_PAGES_PARKED,
				     page_find(space, vpn)->residency == RESIDENCY_FRAME);
			page_parked(space, vpn, 0);
		}
	}
	return error;
}

// What a pass is working on: the part of one chunk that lies in one of the kernel's mappings.
struct piece {
	struct file_memory *memory;
	struct scan *scan;
	const struct mapping *mapping;
	bool in_detail;	     // The mappings were listed so.
	bool migrates_ahead; // Anonymous memory becomes an extent even if none of it must leave.
};

// One step of a pass, for a part whose pages have these kinds. Returns 0 or a negative errno.
typedef int page_step(const struct piece *piece, const struct extent *part, const uint8_t *kinds);

static int unmap_step(const struct piece *piece, const struct extent *part, const uint8_t *kinds)
{
	return unmap_in_place(piece->memory, part, kinds);
}

static int migrate_step(const struct piece *piece, const struct extent *part, const uint8_t *kinds)
{
	if (memchr(kinds, KIND_GUARD, span_pages(part->span)))
		return -EFAULT;
	return migrate_to_file(piece->memory, part, piece->mapping, kinds);
}

static int follow_step(const struct piece *piece, const struct extent *part, const uint8_t *kinds)
{
	struct extent extent = migrate_find_published(piece->memory, part->span);
	bool follows = !span_empty(extent.span) &&
		       !memchr(kinds, KIND_GUARD, span_pages(part->span)) &&
		       migrate_to_published(piece->memory, &extent, piece->mapping,
					    kinds + (extent.span.first - part->span.first));
	return follows ? 0 : -ENOENT;
}

// The pages are read-only meanwhile. So a writer that is not a thread of the program, such as a
// caller of process_vm_writev, fails instead of losing its write. Only a debugger's forced write
// gets through.
static int with_protection(const struct piece *piece, struct span span, page_step *step)
{
	if (span_empty(span))
		return 0;
	int error = (int)protect_span(span, PROT_READ);
	if (error)
		return error;
	uint8_t kinds[CHUNK_PAGES];
	struct extent part = extents_at(&piece->memory->extents, span);
	scan_part(piece->scan, piece->memory, &part, kinds);
	error = step(piece, &part, kinds);
	must((int)protect_span(span, piece->mapping->protection), "cannot restore a protection");
	return error;
}

// Maps the place to which an ancestor has copied the pages, if there is one. Says whether it did.
static bool follow_ancestor(const struct piece *piece, struct span span)
{
	struct file_memory *memory = piece->memory;
	return piece->in_detail && !pagemap_is_unavailable(&memory->pagemap) &&
	       extents_at(&memory->extents, span).file == NO_FILE &&
	       !span_empty(migrate_find_published(memory, span).span) &&
	       !with_protection(piece, span, follow_step);
}

static int unmap_extents(const struct piece *piece, struct span span)
{
	int error = 0;
	FOR_EACH_PART(part, &piece->memory->extents, span) {
		if (!error && part.file != NO_FILE)
			error = with_protection(
				piece, hull_of(&piece->memory->space, part.span, is_wanted),
				unmap_step);
	}
	return error;
}

// An extent that may not be overwritten is copied only for the sake of a victim.
static bool must_migrate(struct file_memory *memory, const struct extent *part)
{
	if (part->file == NO_FILE)
		return !span_empty(hull_of(&memory->space, part->span, is_wanted));
	return !cache_may_overwrite(memory, part) &&
	       !span_empty(hull_of(&memory->space, part->span, is_victim));
}

static bool is_anonymous_data(struct file_memory *memory, const struct extent *part)
{
	struct span mapped = page_run(&memory->space, part->span, PAGE_MAPPED);
	return part->file == NO_FILE && !span_empty(mapped) &&
	       !page_is_shared(&memory->space, mapped.first);
}

// Only a victim that this pass has made can lack the detail, and such a page is queued again.
static int page_out_piece(const struct piece *piece, struct span span)
{
	struct file_memory *memory = piece->memory;
	struct extent old = extents_at(&memory->extents, span);
	int error = unmap_extents(piece, span);
	if (!error && piece->in_detail &&
	    (must_migrate(memory, &old) ||
	     (piece->migrates_ahead && is_anonymous_data(memory, &old))))
		error = with_protection(piece, span, migrate_step) ?: unmap_extents(piece, span);
	// The swap folder may be mounted noexec.
	if (error == -EACCES && piece->mapping->protection & PROT_EXEC &&
	    memory->backing.own != NO_FILE)
		memory_change_attributes(memory, span, RANGE_IMMOVABLE, 0);
	return error;
}

// Returns the start of `span`, as far as it is one piece. `*mapping` is NULL if it must stay.
static struct span next_piece(const struct pageout *pageout, const struct extents *extents,
			      struct span span, const struct mapping **mapping)
{
	*mapping = vmas_at(&pageout->vmas, span, &span);
	struct span pinned = ranges_first_in(&pageout->pinned, span).span;
	bool is_pinned = span_has(pinned, span.first);
	if (!span_empty(pinned))
		span.end = is_pinned ? pinned.end : pinned.first;
	if (is_pinned || (*mapping && (*mapping)->special) ||
	    memory_is_locked(address_of(span.first)))
		*mapping = NULL;
	return extents_at(extents, span).span;
}

// Migrates the part of a small mapping that lies in the chunk next to `span`. Pins are known only
// in the chunks of the pass. A failure costs one mapping, and nothing else.
static void migrate_rest(const struct pageout *pageout, const struct piece *piece, struct span span)
{
	struct file_memory *memory = piece->memory;
	const struct mapping *mapping = piece->mapping;
	const struct range *range = ranges_find(&memory->space.ranges, span.first);
	if (!piece->in_detail || pageout->may_have_pins || mapping->inode ||
	    !is_migrated_whole(mapping) || !range || !extents_any_in(&memory->extents, span))
		return;
	struct span whole =
		span_overlap(range->span, span_of(mapping->start, mapping->end - mapping->start));
	struct span chunk = chunks_around(span);
	struct span rest = whole.first < chunk.first ? (struct span){whole.first, chunk.first}
						     : (struct span){chunk.end, whole.end};
	if (!span_empty(rest) && !extents_any_in(&memory->extents, rest) &&
	    !follow_ancestor(piece, rest))
		with_protection(piece, rest, migrate_step);
}

static int page_out_range(struct pageout *pageout, struct piece piece, struct range range)
{
	struct file_memory *memory = piece.memory;
	int first_error = 0;
	for (struct span rest = range.span, span; !span_empty(rest); rest.first = span.end) {
		span = next_piece(pageout, &memory->extents, rest, &piece.mapping);
		bool may_leave = piece.mapping && is_pageable(range.attributes);
		if (may_leave && follow_ancestor(&piece, span)) {
			span.end = span.first;
			continue;
		}
		int error = may_leave ? page_out_piece(&piece, span) : 0;
		if (error == -ENOMEM && memory_release_spare_mappings(memory))
			error = page_out_piece(&piece, span);
		if (may_leave && !error)
			migrate_rest(pageout, &piece, span);
		if ((may_leave && !error) || !make_overflow(&memory->space, span))
			continue;
		// Inline assembly has sealed the memory, guarded it or given it a protection key.
		if (error == -EPERM || error == -EFAULT)
			pageout->needs_detail = true;
		else
			first_error = first_error ?: error;
	}
	return first_error;
}

static int page_out_chunk(struct pageout *pageout, struct piece piece, struct span chunk)
{
	struct file_memory *memory = piece.memory;
	int first_error = 0;
	FOR_EACH_RANGE(range, memory, chunk) {
		// Without pagemap, a new stack could not be told from the extent of an old one.
		if (range.attributes & RANGE_ADOPTED && pagemap_is_unavailable(&memory->pagemap)) {
			memory_change_attributes(memory, range.span, RANGE_IMMOVABLE, 0);
			continue;
		}
		int error = page_out_range(pageout, piece, range);
		first_error = first_error ?: error;
	}
	cache_evict(memory, chunk);
	return first_error;
}

// A new mapping must have the flags of the one that it replaces.
static bool may_migrate(const struct pageout *pageout, struct file_memory *memory)
{
	for (size_t i = 0; i < pageout->chunks.count; i++) {
		struct range chunks = pageout->chunks.all[i];
		FOR_EACH_PART(part, &memory->extents, chunks.span) {
			if (must_migrate(memory, &part))
				return true;
		}
	}
	return false;
}

// Reads the kernel's list of mappings, and finds the pages that a device is using.
static int prepare(struct pageout *pageout, struct file_memory *memory, int listed_pid)
{
	struct vmas *vmas = &pageout->vmas;
	pageout->pinned.count = 0;
	canary_check(&memory->canary, memory->extents.count);
	bool has_pins = pins_are_possible(memory, vmas, listed_pid);
	int error = 0;
	bool in_detail = has_pins || pageout->needs_detail;
	pageout->needs_detail = false;
	if (!in_detail && !may_migrate(pageout, memory))
		error = vmas_read_within(vmas, memory, &pageout->chunks);
	// The plain listing may have shown a file that is new, or an extent that has gone.
	if (!error && (in_detail || vmas->file_sum != vmas->file_sum_at_detail ||
		       may_migrate(pageout, memory)))
		error = vmas_read(vmas, memory, true);
	pageout->may_have_pins = has_pins || vmas->has_driver_mapping;
	if (error || !pageout->may_have_pins)
		return error;
	error = pins_find(&pageout->pinned, memory, vmas, &pageout->chunks, listed_pid);
	canary_reset(&memory->canary);
	return error;
}

// Takes the first chunk from `from` on that is queued for one of these reasons. Its span is empty
// if there is none.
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

// Each migration needs a listing in detail, which costs as much for each mapping as migrating a few
// pages does. So where mappings are many, a pass also migrates the memory that will leave next, and
// the next passes need only the plain listing.
static void migrate_ahead(struct pageout *pageout, struct piece piece)
{
	enum { LEAST_MAPPINGS = 1024, PAGES_PER_MAPPING = 2 };
	struct file_memory *memory = piece.memory;
	struct space *space = &memory->space;
	if (!piece.in_detail || pageout->may_have_pins || pageout->vmas.count < LEAST_MAPPINGS)
		return;
	uint64_t most_dirty = PAGES_PER_MAPPING * pageout->vmas.count;
	piece.migrates_ahead = true;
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
			error = page_out_chunk(pageout, piece, (struct span){at, at + CHUNK_PAGES});
	}
	ranges_finish(&chunks);
}

int pageout_pass(struct pageout *pageout, struct file_memory *memory, struct scan *scan,
		 uint64_t most_dirty, int listed_pid)
{
	int first_error = prepare(pageout, memory, listed_pid);
	if (first_error) {
		pageout_give_up(pageout, memory);
		return first_error;
	}
	// What needs no new room goes on after an error: it may be all that lets pages leave.
	struct piece piece = {memory, scan, .in_detail = pageout->vmas.in_detail};
	for (int least = PAGEOUT_EVICT; least >= PAGEOUT_PARK; least--) {
		for (struct range chunk = {0}; memory->dirty_pages < most_dirty &&
					       (chunk = take_chunk(pageout, chunk.span.end, least),
					       !span_empty(chunk.span));) {
			int error = page_out_chunk(pageout, piece, chunk.span);
			first_error = first_error ?: error;
		}
	}
	if (!first_error)
		migrate_ahead(pageout, piece);
	return first_error;
}

// MADV_PAGEOUT takes only what the kernel can bring back, so it loses no write.
static void evict_cached_in(struct file_memory *memory, struct scan *scan, struct span pmd)
{
	uint8_t clean[PAGEMAP_PAGES], kinds[PAGEMAP_PAGES];
	FOR_EACH_PAGE(vpn, pmd) {
		const struct page *page = page_find(&memory->space, vpn);
		clean[vpn - pmd.first] =
			is_victim(page) &&
			(!page->anonymous || pagemap_is_unavailable(&memory->pagemap));
	}
	FOR_EACH_RUN(run, clean, pmd, true) {
		advise_span(run, MADV_PAGEOUT);
		FOR_EACH_PART(part, &memory->extents, run)
			scan_part(scan, memory, &part, kinds);
		cache_evict(memory, run);
	}
}

void pageout_evict_cached(struct pageout *pageout, struct file_memory *memory, struct scan *scan)
{
	for (size_t i = 0; i < pageout->chunks.count; i++) {
		struct range range = pageout->chunks.all[i];
		FOR_EACH_PMD(pmd, range.span) {
			if (range.attributes >= PAGEOUT_EVICT)
				evict_cached_in(memory, scan, pmd);
		}
	}
}

void pageout_give_up(struct pageout *pageout, struct file_memory *memory)
{
	for (size_t i = 0; i < pageout->chunks.count; i++) {
		cache_evict(memory, pageout->chunks.all[i].span);
		make_overflow(&memory->space, pageout->chunks.all[i].span);
	}
	pageout->chunks.count = 0;
}
