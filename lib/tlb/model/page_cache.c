#include "tlb/model/page_cache.h"

#include "tlb/model/memory.h"
#include <errno.h>
#include <mosaic/location.h>
#include <search.h>
#include <stdlib.h>

enum { LOCATIONS_ASID = (1 << MOSAIC_ASID_BITS) - 1 };

// 64 aligned pages of an object.
struct piece {
	uint64_t object;
	uint64_t number; // the offset in pages / 64
	mosaic_location_id id;
};

struct page_cache {
	struct mapped_pool frames;
	struct mosaic_locations locations;
	void *pieces; // a tsearch tree
	mosaic_location_id last_id;
};

struct page_cache *page_cache_create(void)
{
	struct page_cache *page_cache = calloc(1, sizeof *page_cache);
	if (!page_cache)
		return NULL;
	mosaic_locations_init(&page_cache->locations, &page_cache->frames.pool, LOCATIONS_ASID,
			      malloc_allocator);
	if (mapped_pool_init(&page_cache->frames, &large_pool_config))
		return page_cache;
	page_cache_destroy(page_cache);
	return NULL;
}

void page_cache_destroy(struct page_cache *page_cache)
{
	if (!page_cache)
		return;
	tdestroy(page_cache->pieces, free);
	mosaic_locations_finish(&page_cache->locations);
	mapped_pool_finish(&page_cache->frames);
	free(page_cache);
}

static int by_object_and_number(const void *left, const void *right)
{
	const struct piece *a = left;
	const struct piece *b = right;
	if (a->object != b->object)
		return a->object < b->object ? -1 : 1;
	return (a->number > b->number) - (a->number < b->number);
}

static mosaic_location_id find_id(const struct page_cache *page_cache, uint64_t object,
				  uint64_t offset)
{
	const struct piece key = {object, offset / MOSAIC_LOCATION_PAGES, 0};
	struct piece **found = tfind(&key, &page_cache->pieces, by_object_and_number);
	return found ? (*found)->id : 0;
}

static mosaic_location_id add_id(struct page_cache *page_cache, uint64_t object, uint64_t offset)
{
	struct piece *piece = malloc(sizeof *piece);
	if (!piece)
		return 0;
	*piece = (struct piece){object, offset / MOSAIC_LOCATION_PAGES, ++page_cache->last_id};
	if (!mosaic_location_hold(&page_cache->locations, piece->id) &&
	    tsearch(piece, &page_cache->pieces, by_object_and_number))
		return page_cache->last_id;
	free(piece);
	return 0;
}

int page_cache_place(struct page_cache *page_cache, uint64_t object, uint64_t offset)
{
	mosaic_location_id id =
		find_id(page_cache, object, offset) ?: add_id(page_cache, object, offset);
	if (!id)
		return -ENOMEM;
	struct mosaic_placement placement;
	int error =
		mosaic_location_place(&page_cache->locations, id, offset,
				      mosaic_pool_tick(&page_cache->frames.pool, 1), &placement);
	return error == -EEXIST ? 0 : error;
}

bool page_cache_find(const struct page_cache *page_cache, uint64_t object, uint64_t offset,
		     struct located *located)
{
	mosaic_location_id id = find_id(page_cache, object, offset);
	if (!id)
		return false;
	located->page = mosaic_location_page(&page_cache->locations, id, offset);
	located->cpfn =
		mosaic_location_toc(&page_cache->locations, id)[offset % MOSAIC_LOCATION_PAGES];
	return located->cpfn != MOSAIC_CPFN_NONE;
}
