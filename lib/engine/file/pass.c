#include "engine/file/pass.h"

#include "engine/file/cache.h"
#include "engine/file/migrate.h"
#include "engine/file/publish.h"
#include "os/memory.h"
#include "share/message.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

// One write is widened over a gap of up to this many mapped pages, to join the next. A request
// costs a cloud volume as much as ten pages do, and a processor as much as five.
enum { WIDEST_WRITE_GAP = 6 };

bool pass_is_victim(const struct page *page)
{
	return page && page->state == PAGE_MAPPED &&
	       (page->residency == RESIDENCY_LEAVING ||
		(page->residency == RESIDENCY_FRAME && page->use.probation == PROBATION_FORCED));
}

// Returns whether a pass should unmap `page`: a victim, or a page that has failed its probation.
static bool is_wanted(const struct page *page)
{
	return pass_is_victim(page) ||
	       (page && page->state == PAGE_MAPPED && page->residency == RESIDENCY_FRAME &&
		page->use.probation == PROBATION_FAILED);
}

// Returns the least span that holds all the pages of `span` that pass `test`.
static struct span hull_of(struct space *space, struct span span, bool (*test)(const struct page *))
{
	while (!span_empty(span) && !test(page_find(space, span.first)))
		span.first++;
	while (!span_empty(span) && !test(page_find(space, span.end - 1)))
		span.end--;
	return span;
}

bool pass_make_overflow(struct space *space, struct span span)
{
	span = hull_of(space, span, pass_is_victim);
	FOR_EACH_PAGE(vpn, span) {
		if (pass_is_victim(page_find(space, vpn)))
			page_to_overflow(space, vpn);
	}
	return !span_empty(span);
}

// Copies the anonymous pages that are marked in `unmaps` to the file's cache. A write may take in
// any mapped page between them: the file's bytes under an anonymous page mean nothing, and a page
// of the cache is copied onto itself.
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
		reach = from + WIDEST_WRITE_GAP + 1;
		member_count(memory->member, COUNT_PAGES_WRITTEN, 1);
	}
	int error = 0;
	FOR_EACH_RUN(run, writes, span, true)
		error = error ?: cache_store(memory, part, run);
	return error ?: backing_commit(&memory->backing);
}

// Unmaps the wanted pages of the extent `part`, except for anonymous ones whose offsets in the file
// may not be overwritten.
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

// The part of one chunk that lies in one of the kernel's mappings, and in one extent or in none.
struct piece {
	struct span span;
	const struct mapping *mapping; // NULL if the pages must stay as they are
};

// Acts on `part` of `mapping`, whose pages have these `kinds`. Returns 0 or a negative errno.
typedef int page_step(struct file_memory *memory, const struct mapping *mapping,
		      const struct extent *part, const uint8_t *kinds);

static int unmap_step(struct file_memory *memory, const struct mapping *mapping,
		      const struct extent *part, const uint8_t *kinds)
{
	(void)mapping;
	return unmap_in_place(memory, part, kinds);
}

static int migrate_step(struct file_memory *memory, const struct mapping *mapping,
			const struct extent *part, const uint8_t *kinds)
{
	if (memchr(kinds, KIND_GUARD, span_pages(part->span)))
		return -EFAULT;
	return migrate_to_file(memory, part, mapping, kinds);
}

static int map_published_step(struct file_memory *memory, const struct mapping *mapping,
			      const struct extent *part, const uint8_t *kinds)
{
	struct extent extent = publish_find(memory, part->span);
	bool is_mapped = !span_empty(extent.span) &&
			 !memchr(kinds, KIND_GUARD, span_pages(part->span)) &&
			 publish_map(memory, &extent, mapping,
				     kinds + (extent.span.first - part->span.first));
	return is_mapped ? 0 : -ENOENT;
}

// Brings the records of `piece` up to date and runs `step`, while the pages are read-only. So a
// writer that is not a thread of the program, such as a caller of process_vm_writev, fails instead
// of losing its write. Only a debugger's forced write gets through.
static int run_read_only(const struct pass *pass, struct piece piece, page_step *step)
{
	if (span_empty(piece.span))
		return 0;
	int error = (int)protect_span(piece.span, PROT_READ);
	if (error)
		return error;
	struct file_memory *memory = pass->memory;
	uint8_t kinds[CHUNK_PAGES];
	struct extent part = extents_at(&memory->extents, piece.span);
	reconcile_part(pass->reconciler, memory, &part, kinds);
	error = step(memory, piece.mapping, &part, kinds);
	must((int)protect_span(piece.span, piece.mapping->protection),
	     "cannot restore a protection");
	return error;
}

// Maps the copy that an ancestor has published of some of `piece`, if there is one. Returns whether
// it did.
static bool map_ancestors_copy(const struct pass *pass, struct piece piece)
{
	struct file_memory *memory = pass->memory;
	return pass->vmas->in_detail && !pagemap_is_unavailable(&memory->pagemap) &&
	       extents_at(&memory->extents, piece.span).file == NO_FILE &&
	       !span_empty(publish_find(memory, piece.span).span) &&
	       !run_read_only(pass, piece, map_published_step);
}

static int unmap_extents(const struct pass *pass, struct piece piece)
{
	struct file_memory *memory = pass->memory;
	int error = 0;
	FOR_EACH_PART(part, &memory->extents, piece.span) {
		if (error || part.file == NO_FILE)
			continue;
		struct span wanted = hull_of(&memory->space, part.span, is_wanted);
		error = run_read_only(pass, (struct piece){wanted, piece.mapping}, unmap_step);
	}
	return error;
}

// An extent that may not be overwritten is copied only for a victim, and not merely to park a page.
bool pass_must_migrate(struct file_memory *memory, const struct extent *part)
{
	if (part->file == NO_FILE)
		return !span_empty(hull_of(&memory->space, part->span, is_wanted));
	return !cache_may_overwrite(memory, part) &&
	       !span_empty(hull_of(&memory->space, part->span, pass_is_victim));
}

static bool is_anonymous_data(struct file_memory *memory, const struct extent *part)
{
	struct span mapped = page_run(&memory->space, part->span, PAGE_MAPPED);
	return part->file == NO_FILE && !span_empty(mapped) &&
	       !page_is_shared(&memory->space, mapped.first);
}

// A migration needs a listing in detail. Only a victim that this pass itself has made can lack one,
// and such a page is queued again.
static int page_out_piece(const struct pass *pass, struct piece piece)
{
	struct file_memory *memory = pass->memory;
	struct extent old = extents_at(&memory->extents, piece.span);
	int error = unmap_extents(pass, piece);
	if (!error && pass->vmas->in_detail &&
	    (pass_must_migrate(memory, &old) ||
	     (pass->migrates_ahead && is_anonymous_data(memory, &old))))
		error = run_read_only(pass, piece, migrate_step) ?: unmap_extents(pass, piece);
	// The swap folder may be mounted noexec.
	if (error == -EACCES && piece.mapping->protection & PROT_EXEC &&
	    memory->backing.own != NO_FILE)
		memory_change_attributes(memory, piece.span, RANGE_IMMOVABLE, 0);
	return error;
}

// Returns the piece with which `span` begins.
static struct piece first_piece(const struct pass *pass, struct span span)
{
	const struct mapping *mapping = vmas_at(pass->vmas, span, &span);
	struct span pinned = ranges_first_in(pass->pinned, span).span;
	bool is_pinned = span_has(pinned, span.first);
	if (!span_empty(pinned))
		span.end = is_pinned ? pinned.end : pinned.first;
	if (is_pinned || (mapping && mapping->special) || memory_is_locked(address_of(span.first)))
		mapping = NULL;
	return (struct piece){extents_at(&pass->memory->extents, span).span, mapping};
}

// If `piece` is of a small mapping that crosses into the next or the previous chunk, migrates that
// part too, so that it stays one mapping. This is skipped if there may be pins, which are known
// only for the queued chunks. A failure costs one more mapping, and nothing else.
static void migrate_rest_of_mapping(const struct pass *pass, struct piece piece)
{
	struct file_memory *memory = pass->memory;
	const struct mapping *mapping = piece.mapping;
	const struct range *range = memory_range_at(memory, piece.span.first);
	if (!pass->vmas->in_detail || pass->may_have_pins || mapping->inode ||
	    !is_migrated_whole(mapping) || !range || !extents_any_in(&memory->extents, piece.span))
		return;
	struct span whole = span_overlap(range->span, vma_span(mapping));
	struct span chunk = chunks_around(piece.span);
	piece.span = whole.first < chunk.first ? (struct span){whole.first, chunk.first}
					       : (struct span){chunk.end, whole.end};
	if (!span_empty(piece.span) && !extents_any_in(&memory->extents, piece.span) &&
	    !map_ancestors_copy(pass, piece))
		run_read_only(pass, piece, migrate_step);
}

static int page_out_range(struct pass *pass, struct range range)
{
	struct file_memory *memory = pass->memory;
	int first_error = 0;
	for (struct span rest = range.span; !span_empty(rest);) {
		struct piece piece = first_piece(pass, rest);
		bool may_leave = piece.mapping && is_pageable(range.attributes);
		// The new extent may cover only some of the piece, so the same pages are divided
		// again.
		if (may_leave && map_ancestors_copy(pass, piece))
			continue;
		rest.first = piece.span.end;
		int error = may_leave ? page_out_piece(pass, piece) : 0;
		if (error == -ENOMEM && memory_release_spare_mappings(memory))
			error = page_out_piece(pass, piece);
		if (may_leave && !error)
			migrate_rest_of_mapping(pass, piece);
		if ((may_leave && !error) || !pass_make_overflow(&memory->space, piece.span))
			continue;
		// Inline assembly has sealed the memory, guarded it or given it a protection key.
		if (error == -EPERM || error == -EFAULT)
			pass->needs_detail = true;
		else
			first_error = first_error ?: error;
	}
	return first_error;
}

int pass_page_out(struct pass *pass, struct span chunk)
{
	struct file_memory *memory = pass->memory;
	int first_error = 0;
	FOR_EACH_RANGE(range, memory, chunk) {
		// Without pagemap, a new stack could not be told from the extent of an old one.
		if (range.attributes & RANGE_ADOPTED && pagemap_is_unavailable(&memory->pagemap)) {
			memory_change_attributes(memory, range.span, RANGE_IMMOVABLE, 0);
			continue;
		}
		int error = page_out_range(pass, range);
		first_error = first_error ?: error;
	}
	cache_evict(memory, chunk);
	return first_error;
}
