// Maps one location at two addresses of one process and at one of another, and shows that each of
// them finds the same frame through its TLB.
//
//   cc shared-pages.c $(pkg-config --cflags --libs mosaic) -o shared-pages
#include <err.h>
#include <mosaic/location.h>
#include <mosaic/tlb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LOCATIONS_ASID = 1000, FILE_ID = 1, SPACES = 2 };

static struct mosaic_pool pool;
static struct mosaic_locations locations;
static struct mosaic_table tables[1 + SPACES]; // by ASID
static struct mosaic_tlb tlb;

static void *allocate(void *context, size_t bytes)
{
	(void)context;
	bytes = (bytes + 63) / 64 * 64;
	void *memory = aligned_alloc(64, bytes);
	if (!memory)
		err(1, "aligned_alloc");
	return memset(memory, 0, bytes);
}

static void release(void *context, void *memory, size_t bytes)
{
	(void)context, (void)bytes;
	free(memory);
}

static void touch(struct mosaic_page page)
{
	// Hardware would keep the ID in the TLB entry, beside the CPFNs.
	mosaic_location_id id = mosaic_location_at(&tables[page.asid], page.vpn);
	const char *outcome = "hit";
	struct mosaic_translation found;
	while (!mosaic_tlb_lookup(&tlb, page, &found)) {
		struct mosaic_placement placed;
		bool faulted = !mosaic_location_place(&locations, id, page.vpn,
						      mosaic_pool_tick(&pool, 1), &placed);
		outcome = faulted ? "fault" : "miss";
		mosaic_tlb_fill_toc(&tlb, page, mosaic_location_toc(&locations, id));
	}
	struct mosaic_page shared = mosaic_location_page(&locations, id, page.vpn);
	printf("process %u, page %#7lx: %-5s frame %u\n", page.asid, page.vpn, outcome,
	       mosaic_pool_decode(&pool, shared, found.cpfn));
}

int main(void)
{
	const struct mosaic_pool_config pool_config = {.buckets = 64, .seed = 1};
	const struct mosaic_tlb_config tlb_config = {.entries = 64, .ways = 4, .arity = 4};
	const struct mosaic_allocator heap = {allocate, release, NULL};
	if (mosaic_pool_init(&pool, &pool_config,
			     allocate(NULL, mosaic_pool_bytes(&pool_config))) ||
	    mosaic_tlb_init(&tlb, &tlb_config, allocate(NULL, mosaic_tlb_bytes(&tlb_config))))
		errx(1, "bad configuration");
	mosaic_locations_init(&locations, &pool, LOCATIONS_ASID, heap);
	for (mosaic_asid asid = 1; asid <= SPACES; asid++)
		mosaic_table_init(&tables[asid], heap, MOSAIC_LOCATION_EXTRA_BYTES);

	const struct mosaic_page mappings[] = {{1, 0x1000}, {1, 0x8040}, {2, 0x70000}};
	for (size_t i = 0; i < sizeof mappings / sizeof *mappings; i++) {
		struct mosaic_page first = mappings[i];
		if (mosaic_location_map(&locations, &tables[first.asid], first.vpn, FILE_ID))
			errx(1, "cannot map the location");
		touch(first);
		touch((struct mosaic_page){first.asid, first.vpn + 1});
	}
	printf("%lu frames in use\n", mosaic_pool_census(&pool).used);
	return 0;
}
