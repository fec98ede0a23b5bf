#include "engine/file/discard.h"

#include "engine/file/cache.h"
#include "os/memory.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

// Unmaps `page` and drops it from the cache. Returns whether it has gone. The kernel refuses to
// drop a page that a pipe or a socket still refers to, and such a page must keep its bytes.
static bool try_to_uncache(struct file_memory *memory, const struct extent *part, struct span page)
{
	uint8_t cached = 1;
	if (advise_span(page, MADV_DONTNEED))
		return false;
	backing_drop(&memory->backing, part->file, extent_offsets(part, page));
	return !memory_mincore(address_of(page.first), 1, &cached) && !(cached & 1);
}

// Makes `page` an anonymous page of zeros, and leaves the file as it is.
static int zero_private_copy(struct span page)
{
	int error = (int)advise_span(page, MADV_POPULATE_WRITE);
	if (!error)
		memset((void *)address_of(page.first), 0, PAGE);
	return error;
}

// Writing zeros takes a hundredth of the time that fallocate takes to clear a page. The file
// changes first, so that no thread sees its older bytes.
static int discard_page(struct file_memory *memory, const struct extent *part, mosaic_vpn vpn,
			enum page_kind kind)
{
	struct span page = {vpn, vpn + 1};
	bool may_write = cache_may_overwrite(memory, part);
	if (kind == KIND_ANONYMOUS && !may_write)
		return -EROFS;
	if (kind == KIND_NONE && may_write && page_state(&memory->space, vpn) == PAGE_ABSENT &&
	    backing_is_zero(&memory->backing, extent_offsets(part, page).first))
		return 0;
	if (kind != KIND_ANONYMOUS && !(may_write && try_to_uncache(memory, part, page)))
		return zero_private_copy(page);
	return cache_store_zeros(memory, part, vpn) ?: (int)advise_span(page, MADV_DONTNEED);
}

int discard_in_place(struct file_memory *memory, const struct extent *part)
{
	if (pagemap_is_unavailable(&memory->pagemap))
		return -EACCES;
	uint8_t kinds[PAGEMAP_PAGES];
	pagemap_kinds(&memory->pagemap, part->span, kinds);
	int error = 0;
	FOR_EACH_PAGE(vpn, part->span)
		error = error ?: discard_page(memory, part, vpn, kinds[vpn - part->span.first]);
	if (!error)
		memory_clear_pages(memory, part->span);
	return error;
}
