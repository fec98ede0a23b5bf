// The frames of the files and shared memory ("objects") that a study's processes map, placed by
// location ID (<mosaic/location.h>). As in the kernel's page cache, a page keeps its frame after
// its last mapping has gone.
#ifndef TLB_MODEL_PAGE_CACHE_H
#define TLB_MODEL_PAGE_CACHE_H

#include <mosaic/types.h>
#include <stdbool.h>

struct page_cache;

// A shared page and its frame, in a pool with large_pool_config (memory.h).
struct located {
	struct mosaic_page page; // the ASID and VPN by which the pool knows the page
	mosaic_cpfn cpfn;
};

// Returns an empty page cache, or NULL if memory ran out.
struct page_cache *page_cache_create(void);

void page_cache_destroy(struct page_cache *page_cache);

// Gives page number `offset` of `object` a frame, unless it has one. Returns 0 or -ENOMEM.
int page_cache_place(struct page_cache *page_cache, uint64_t object, uint64_t offset);

// Fills in `located` for page number `offset` of `object`. Returns false if that page has no frame.
bool page_cache_find(const struct page_cache *page_cache, uint64_t object, uint64_t offset,
		     struct located *located);

#endif
