#include "engine/file/publish.h"

#include "engine/file/cache.h"
#include "engine/file/replacement.h"

#include <string.h>
#include <sys/mman.h>

// Mapping an ancestor's copy saves writing the pages that are the same. But those that differ stay
// anonymous, and evicting one of them copies the whole extent after all. So at least half must be
// the same.
static bool is_worth_mapping(uint64_t same, uint64_t pages)
{
	return 2 * same >= pages;
}

static bool may_publish(struct space *space, mosaic_vpn vpn)
{
	return page_is_shared(space, vpn) && location_may_publish(space, vpn);
}

void publish_extent(struct file_memory *memory, const struct extent *extent, const uint8_t *data)
{
	struct space *space = &memory->space;
	struct span span = extent->span;
	uint64_t pages = 0, shared = 0;
	for (mosaic_vpn vpn = span.first; space->locations.links && vpn < span.end; vpn++) {
		pages += data[vpn - span.first];
		shared += may_publish(space, vpn);
	}
	if (!shared || !is_worth_mapping(shared, pages) ||
	    extent->offset > UINT32_MAX - CHUNK_PAGES ||
	    leases_extend(&memory->backing.leases, extent_offsets(extent, span))) {
		memory_unshare_pages(memory, span);
		return;
	}
	FOR_EACH_PAGE(vpn, span) {
		struct page_copy copy = {.slot.index =
						 (uint32_t)(extent->offset + vpn - span.first)};
		if (may_publish(space, vpn))
			location_publish(space, vpn, copy, (uint8_t)(vpn - span.first),
					 (uint8_t)(span.end - 1 - vpn));
		else
			page_unshare(space, vpn);
	}
}

struct extent publish_find(struct file_memory *memory, struct span span)
{
	struct space *space = &memory->space;
	for (mosaic_vpn vpn = span.first; space->locations.links && vpn < span.end; vpn++) {
		const struct location_copy *copy = location_find_copy(space, vpn);
		if (!copy)
			continue;
		int file = location_of(space, vpn)->file;
		const struct backing_file *source = &memory->backing.files[file];
		if (!source->open || source->fd < 0 || !source->lease)
			break;
		struct span lent = span_overlap(
			span, (struct span){vpn - copy->before, vpn + copy->after + 1});
		return (struct extent){lent, .offset = copy->copy.slot.index - (vpn - lent.first),
				       .file = file};
	}
	return (struct extent){.file = NO_FILE};
}

// Compares each page of `span` with the one in `replacement`, and notes in `same` which are equal.
// Copies the others into `replacement`. Returns false, and copies nothing, if too many differ.
static bool take_differences(struct span span, const uint8_t *kinds, char *replacement,
			     uint8_t *same)
{
	static const char zeros[PAGE];
	const void *own[CHUNK_PAGES];
	uint64_t pages = 0, same_pages = 0;
	for (size_t i = 0; i < span_pages(span); i++) {
		own[i] = kinds[i] == KIND_NONE ? zeros : (const void *)address_of(span.first + i);
		same[i] = !memcmp(replacement + i * PAGE, own[i], PAGE);
		pages += kinds[i] != KIND_NONE || !same[i];
		same_pages += kinds[i] != KIND_NONE && same[i];
	}
	if (!is_worth_mapping(same_pages, pages))
		return false;
	for (size_t i = 0; i < span_pages(span); i++) {
		if (!same[i])
			memcpy(replacement + i * PAGE, own[i], PAGE);
	}
	return true;
}

// The pages are left parked, so that their use shows, and their eviction needs no pass.
static void record_mapped_copy(struct space *space, struct span span, const uint8_t *same)
{
	FOR_EACH_PAGE(vpn, span) {
		if (!same[vpn - span.first]) {
			page_unshare(space, vpn);
		} else if (page_state(space, vpn) == PAGE_MAPPED) {
			page_parked(space, vpn, 0);
			if (location_of(space, vpn))
				page_share_again(space, vpn);
		}
	}
}

bool publish_map(struct file_memory *memory, const struct extent *extent,
		 const struct mapping *mapping, const uint8_t *kinds)
{
	struct span span = extent->span;
	long replacement = replacement_map(&memory->backing, extent);
	if (os_failed(replacement))
		return false;
	struct span aside = span_of((uintptr_t)replacement, span_bytes(span));
	struct mapping like = replacement_extent_flags(mapping);
	uint8_t same[CHUNK_PAGES] = {0};
	backing_start_read(&memory->backing, extent->file, extent_offsets(extent, span));
	if (protect_span(aside, PROT_READ | PROT_WRITE) ||
	    !take_differences(span, kinds, (char *)replacement, same)) {
		os_syscall(SYS_munmap, replacement, span_bytes(span));
		return false;
	}
	FOR_EACH_RUN(run, same, aside, true)
		advise_span(run, MADV_DONTNEED);
	if (os_failed(replacement_install(&memory->extents, replacement, extent, &like)))
		return false;
	record_mapped_copy(&memory->space, span, same);
	cache_trim(memory, span);
	return true;
}
