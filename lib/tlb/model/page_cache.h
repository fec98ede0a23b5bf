// The files and shared memory of a study's processes, placed by location ID. As in a page cache,
// a page keeps its frame after its last mapping has gone.
#ifndef TLB_MODEL_PAGE_CACHE_H
#define TLB_MODEL_PAGE_CACHE_H

#include <mosaic/types.h>
#include <stdbool.h>

struct page_cache;

// A page as the roomy pool (heap.h) knows it, and where it is there.
struct located {
	struct mosaic_page page;
	mosaic_cpfn cpfn;
};

// NULL if memory ran out.
struct page_cache *page_cache_create(void);
void page_cache_destroy(struct page_cache *page_cache);

// Gives a page of an object a frame, unless it has one. Returns 0 or -ENOMEM.
int page_cache_place(struct page_cache *page_cache, uint64_t object, uint64_t offset);

// False if the page has no frame.
bool page_cache_find(const struct page_cache *page_cache, uint64_t object, uint64_t offset,
		     struct located *located);

#endif
