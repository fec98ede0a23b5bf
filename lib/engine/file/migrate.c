#include "engine/file/migrate.h"

#include "engine/file/cache.h"
#include "engine/file/publish.h"
#include "engine/file/replacement.h"
#include "share/message.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

uint64_t migrate_pages_allowed(const struct file_memory *memory)
{
	uint64_t most = memory->settings->swap_max_bytes / PAGE;
	member_gauge(memory->member, GAUGE_SLOTS, backing_disk_pages(&memory->backing));
	return most ? most - smaller(most, share_gauge_sum(memory->share, GAUGE_SLOTS))
		    : UINT64_MAX;
}

static bool holds_data(mosaic_vpn vpn)
{
	static const char zeros[PAGE];
	return memcmp((const void *)address_of(vpn), zeros, PAGE) != 0;
}

// Returns whether the page `vpn` is in an extent, and in the same chunk as `neighbour`.
static bool has_extent_in_chunk(const struct extents *extents, mosaic_vpn vpn, mosaic_vpn neighbour)
{
	return vpn / CHUNK_PAGES == neighbour / CHUNK_PAGES &&
	       extents_any_in(extents, (struct span){vpn, vpn + 1});
}

// Returns the part of `span` that becomes an extent. It is the hull of the pages with `data`,
// widened to meet the chunk's other extents, or to all of `span`, where that keeps the number of
// mappings down.
static struct span hull_of_data(const struct file_memory *memory, struct span span,
				const uint8_t *data, const struct mapping *mapping)
{
	const struct extents *extents = &memory->extents;
	struct span hull = {span.end, span.first};
	FOR_EACH_RUN(run, data, span, true)
		hull = (struct span){smaller(hull.first, run.first), run.end};
	struct span whole = vma_span(mapping);
	if (is_migrated_whole(mapping) && (!span_empty(hull) || extents_any_in(extents, whole)))
		return span;
	if (!span_empty(hull) && memory_has_many_mappings(memory))
		return span;
	if (has_extent_in_chunk(extents, span.first - 1, span.first))
		hull.first = span.first;
	if (has_extent_in_chunk(extents, span.end, span.end - 1))
		hull.end = span.end;
	return hull;
}

static void forget_zeros(struct file_memory *memory, struct span run)
{
	FOR_EACH_PAGE(vpn, run) {
		bool was_counted = page_state(&memory->space, vpn) == PAGE_MAPPED;
		member_count(memory->member, COUNT_EVICTIONS, was_counted);
		member_count(memory->member, COUNT_EVICTIONS_ZERO, was_counted);
	}
	memory_clear_pages(memory, run);
}

static int reserve(struct file_memory *memory, struct extent *extent)
{
	int error = backing_open_own(&memory->backing, memory->proc);
	extent->file = memory->backing.own;
	return error
		       ?: backing_reserve(&memory->backing, extent->span,
					  migrate_pages_allowed(memory), &extent->offset);
}

// Copies the pages of `old` that have `data` to the file's cache, and then maps `extent` over them.
static int store_and_replace(struct file_memory *memory, struct span old, const uint8_t *data,
			     const struct extent *extent, const struct mapping *mapping)
{
	int error;
	FOR_EACH_RUN(run, data, old, true) {
		error = cache_store(memory, extent, run);
		if (error)
			return error;
		member_count(memory->member, COUNT_PAGES_WRITTEN, span_pages(run));
	}
	error = backing_commit(&memory->backing);
	if (error)
		return error;
	// The room may have been cleared by writing zeros.
	if (memory->backing.writes_through) {
		FOR_EACH_RUN(run, data + (extent->span.first - old.first), extent->span, false)
			backing_drop(&memory->backing, extent->file, extent_offsets(extent, run));
	}
	struct mapping like = replacement_extent_flags(mapping);
	long result = replacement_install(&memory->extents,
					  replacement_map(&memory->backing, extent), extent, &like);
	return os_failed(result) ? (int)result : 0;
}

// Maps from the cache the pages of `run` that were mapped before their migration or, unless
// `may_map`, records them as parked. If pages in use were left unmapped, a read of one would map
// its parked neighbours too, and they would all seem used.
static void map_again(struct space *space, struct span run, bool may_map)
{
	bool mapped = may_map && !advise_span(run, MADV_POPULATE_READ);
	FOR_EACH_PAGE(vpn, run) {
		if (page_state(space, vpn) != PAGE_MAPPED)
			continue;
		page_set_anonymous(space, page_find(space, vpn), false);
		if (!mapped)
			page_parked(space, vpn, 0);
	}
}

// A core dump takes in a private mapping of a file only if some page of it has been written to. So
// this write-faults the page `with_data`, unless `extent` continues another and has joined that
// one's mapping.
static void keep_in_core_dumps(struct file_memory *memory, const struct extent *extent,
			       mosaic_vpn with_data)
{
	struct space *space = &memory->space;
	struct span around = {extent->span.first - 1, extent->span.end + 1};
	struct span joined = {0};
	FOR_EACH_PART(part, &memory->extents, around)
		joined = span_has(part.span, with_data) ? part.span : joined;
	if (!span_has(extent->span, with_data) || span_pages(joined) > span_pages(extent->span) ||
	    page_state(space, with_data) != PAGE_MAPPED || page_is_shared(space, with_data) ||
	    advise_span((struct span){with_data, with_data + 1}, MADV_POPULATE_WRITE))
		return;
	page_set_anonymous(space, page_find(space, with_data), true);
}

static int migrate_anonymous(struct file_memory *memory, struct span span,
			     const struct mapping *mapping, const uint8_t *kinds)
{
	uint8_t data[CHUNK_PAGES], zeros[CHUNK_PAGES];
	FOR_EACH_PAGE(vpn, span) {
		size_t i = vpn - span.first;
		// Without pagemap, a page in the kernel's own swap does not show.
		bool may_have_data =
			kinds[i] != KIND_NONE || pagemap_is_unavailable(&memory->pagemap);
		data[i] = may_have_data && holds_data(vpn);
		zeros[i] = kinds[i] != KIND_NONE && !data[i];
	}
	FOR_EACH_RUN(run, zeros, span, true) {
		if (!advise_span(run, MADV_DONTNEED))
			forget_zeros(memory, run);
	}
	struct extent extent = {.span = hull_of_data(memory, span, data, mapping)};
	int error = span_empty(extent.span) ? 0 : reserve(memory, &extent);
	if (error || span_empty(extent.span))
		return error;
	if ((error = store_and_replace(memory, span, data, &extent, mapping))) {
		memory->unreleased_pages += span_pages(extent.span);
		return error;
	}
	FOR_EACH_RUN(run, data, span, true)
		map_again(&memory->space, run, !pagemap_is_unavailable(&memory->pagemap));
	keep_in_core_dumps(memory, &extent, run_of(data, span, span.first, true).first);
	publish_extent(memory, &extent, data + (extent.span.first - span.first));
	return 0;
}

// The pages that are on disk are copied too, and stay in the cache until they have been written.
static int migrate_extent(struct file_memory *memory, const struct extent *old,
			  const struct mapping *mapping)
{
	struct extent extent = {.span = old->span};
	int error = reserve(memory, &extent);
	if (error)
		return error;
	uint8_t data[CHUNK_PAGES];
	backing_start_read(&memory->backing, old->file, extent_offsets(old, old->span));
	FOR_EACH_PAGE(vpn, old->span) {
		data[vpn - old->span.first] = holds_data(vpn);
		member_count(memory->member, COUNT_PAGES_READ,
			     page_state(&memory->space, vpn) == PAGE_SWAPPED);
	}
	// Either the old offsets or, after a failure, the new ones are unused from now on.
	memory->unreleased_pages += span_pages(old->span);
	if ((error = store_and_replace(memory, old->span, data, &extent, mapping)))
		return error;
	backing_drop(&memory->backing, old->file, extent_offsets(old, old->span));
	FOR_EACH_RUN(run, data, old->span, false)
		forget_zeros(memory, run);
	map_again(&memory->space, old->span, false);
	memory_unshare_pages(memory, old->span);
	return 0;
}

int migrate_to_file(struct file_memory *memory, const struct extent *old,
		    const struct mapping *mapping, const uint8_t *kinds)
{
	return old->file == NO_FILE ? migrate_anonymous(memory, old->span, mapping, kinds)
				    : migrate_extent(memory, old, mapping);
}

static int copy_to_anonymous(struct file_memory *memory, struct range range,
			     const struct mapping *mapping)
{
	struct span span = range.span;
	struct extent anonymous = {span, .file = NO_FILE};
	struct mapping like = *mapping;
	like.not_forked = range.attributes & RANGE_DONT_FORK;
	like.wipes_on_fork = range.attributes & RANGE_WIPE_ON_FORK;
	long replacement = replacement_map(&memory->backing, &anonymous);
	if (os_failed(replacement))
		return (int)replacement;
	long result =
		os_syscall(SYS_mprotect, replacement, span_bytes(span), PROT_READ | PROT_WRITE)
			?: protect_span(span, PROT_READ);
	if (result) {
		os_syscall(SYS_munmap, replacement, span_bytes(span));
		return (int)result;
	}
	if (range.attributes & RANGE_ADOPTED)
		advise_span(span_of((uintptr_t)replacement, span_bytes(span)), MADV_RANDOM);
	advise_span(span, MADV_WILLNEED);
	FOR_EACH_PAGE(vpn, span) {
		if (holds_data(vpn))
			memcpy((char *)replacement + (vpn - span.first) * PAGE,
			       (void *)address_of(vpn), PAGE);
	}
	result = replacement_install(&memory->extents, replacement, &anonymous, &like);
	if (os_failed(result)) {
		must((int)protect_span(span, mapping->protection), "cannot restore a protection");
		return (int)result;
	}
	memory->unreleased_pages += span_pages(span);
	memory_record_empty(memory, span);
	return 0;
}

int migrate_to_anonymous(struct file_memory *memory, const struct vmas *vmas, struct span span)
{
	int error = 0;
	FOR_EACH_RANGE(range, memory, span) {
		for (struct span rest = range.span, part; !error && !span_empty(rest);
		     rest.first = part.end) {
			const struct mapping *mapping = vmas_at(vmas, rest, &part);
			if (!mapping || !mapping->inode)
				continue;
			part = pmd_at(part.first, part.end);
			error = copy_to_anonymous(memory, (struct range){part, range.attributes},
						  mapping);
		}
	}
	return error;
}
