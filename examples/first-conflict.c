// Fills a pool with libmosaic until a page finds all its 104 candidate frames taken.
//
//   cc first-conflict.c $(pkg-config --cflags --libs mosaic) -o first-conflict
#include <mosaic/pool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BUCKETS = 1024 }; // frames for 256 MiB

static int fill(const char *name, enum mosaic_hash hash)
{
	struct mosaic_pool_config config = {.buckets = BUCKETS, .hash = hash, .seed = 1};
	size_t bytes = (mosaic_pool_bytes(&config) + 63) / 64 * 64;
	void *memory = aligned_alloc(64, bytes);
	struct mosaic_pool pool;
	if (!memory || mosaic_pool_init(&pool, &config, memset(memory, 0, bytes))) {
		free(memory);
		return 1;
	}

	struct mosaic_page page = {.asid = 1, .vpn = 0};
	struct mosaic_placement placed;
	do {
		page.vpn++;
		placed = mosaic_pool_place(&pool, page, mosaic_pool_tick(&pool, 1));
	} while (placed.claim != MOSAIC_CLAIM_CONFLICT);

	// Seven bits and the page's own number are enough to find its frame again.
	printf("%-10s first conflict at %.2f%% full; CPFN 0x%02x of page %lu is frame %u\n", name,
	       100 * mosaic_pool_first_conflict(&pool), placed.cpfn, page.vpn,
	       mosaic_pool_decode(&pool, page, placed.cpfn));
	free(memory);
	return 0;
}

int main(void)
{
	return fill("xxhash", MOSAIC_HASH_XXHASH) || fill("striped", MOSAIC_HASH_STRIPED);
}
