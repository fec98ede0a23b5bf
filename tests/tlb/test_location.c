// Placement by location ID, through the shared library.
#include "bench/workloads/workload.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <mosaic/location.h>
#include <stdlib.h>
#include <string.h>

enum { BUCKETS = 1024, FRAMES = BUCKETS * MOSAIC_BUCKET_FRAMES, ASID = 99, SPACES = 4 };

static struct mosaic_pool pool;
static void *pool_memory;
static struct mosaic_locations locations;
static struct mosaic_table tables[SPACES];
static long blocks, allocations_left = -1;

static void *allocate(void *context, size_t bytes)
{
	(void)context;
	if (!allocations_left)
		return NULL;
	allocations_left--;
	blocks++;
	return calloc(1, bytes);
}

static void release(void *context, void *memory, size_t bytes)
{
	(void)context, (void)bytes;
	blocks--;
	free(memory);
}

static const struct mosaic_allocator heap = {allocate, release, NULL};

static void start(enum mosaic_hash hash)
{
	const struct mosaic_pool_config config = {BUCKETS, hash, 7};
	size_t bytes = mosaic_pool_bytes(&config);
	pool_memory = memset(aligned_alloc(64, bytes), 0, bytes);
	cr_assert_eq(mosaic_pool_init(&pool, &config, pool_memory), 0);
	mosaic_locations_init(&locations, &pool, ASID, heap);
	for (unsigned i = 0; i < SPACES; i++)
		mosaic_table_init(&tables[i], heap, MOSAIC_LOCATION_EXTRA_BYTES);
}

static void finish(void)
{
	for (unsigned i = 0; i < SPACES; i++)
		mosaic_table_finish(&tables[i]);
	mosaic_locations_finish(&locations);
	cr_assert_eq(blocks, 0);
	cr_assert_eq(mosaic_pool_release_asid(&pool, ASID, 0, BUCKETS), 0, "frames were left");
	free(pool_memory);
}

TestSuite(location, .timeout = 60);

// Gives the frame behind an address, placing the page if it has none.
static mosaic_pfn touch(unsigned space, mosaic_vpn vpn)
{
	mosaic_location_id id = mosaic_location_at(&tables[space], vpn);
	struct mosaic_placement placed;
	int error = mosaic_location_place(&locations, id, vpn, mosaic_pool_tick(&pool, 1), &placed);
	if (error && error != -EEXIST)
		cr_assert_fail("cannot place page %lu: %s", vpn, strerror(-error));
	return mosaic_pool_decode(&pool, mosaic_location_page(&locations, id, vpn),
				  mosaic_location_toc(&locations, id)[vpn % MOSAIC_LOCATION_PAGES]);
}

static uint64_t frames_used(void)
{
	return mosaic_pool_census(&pool).used;
}

Test(location, every_mapping_reaches_the_same_frames_until_the_last_goes)
{
	start(MOSAIC_HASH_XXHASH);
	cr_assert_eq(mosaic_location_map(&locations, &tables[0], 64, 5), 0);
	cr_assert_eq(mosaic_location_map(&locations, &tables[0], 6400, 5), 0);
	cr_assert_eq(mosaic_location_map(&locations, &tables[1], 640, 5), 0);
	for (mosaic_vpn i = 0; i < MOSAIC_LOCATION_PAGES; i++) {
		mosaic_pfn frame = touch(0, 64 + i);
		cr_assert_eq(touch(0, 6400 + i), frame);
		cr_assert_eq(touch(1, 640 + i), frame);
		cr_assert(mosaic_pool_holds(&pool, frame, mosaic_location_page(&locations, 5, i)));
	}
	mosaic_location_unmap(&locations, &tables[0], 64);
	mosaic_location_unmap(&locations, &tables[0], 64);
	mosaic_location_unmap(&locations, &tables[1], 641);
	cr_assert_eq(mosaic_location_at(&tables[0], 64), 0);
	cr_assert_eq(mosaic_location_hold(&locations, 5), 0);
	mosaic_location_unmap(&locations, &tables[0], 6400);
	cr_assert_eq(frames_used(), MOSAIC_LOCATION_PAGES);
	mosaic_location_drop(&locations, 5);
	cr_assert_eq(frames_used(), 0);
	cr_assert_null(mosaic_location_toc(&locations, 5));
	finish();
}

Test(location, misuse_is_refused)
{
	start(MOSAIC_HASH_STRIPED);
	struct mosaic_table bare;
	mosaic_table_init(&bare, heap, 0);
	cr_assert_eq(mosaic_location_map(&locations, &bare, 0, 1), -EINVAL);
	cr_assert_eq(mosaic_location_map(&locations, tables, 1, 1), -EINVAL);
	cr_assert_eq(mosaic_location_map(&locations, tables, 1ULL << MOSAIC_VPN_BITS, 1), -EINVAL);
	cr_assert_eq(mosaic_location_map(&locations, tables, 0, 0), -EINVAL);
	cr_assert_eq(mosaic_location_map(&locations, tables, 0, MOSAIC_LOCATION_IDS), -EINVAL);
	cr_assert_eq(mosaic_location_map(&locations, tables, 0, MOSAIC_LOCATION_IDS - 1), 0);
	cr_assert_eq(mosaic_location_map(&locations, tables, 0, 2), -EEXIST);
	cr_assert_eq(mosaic_table_set(tables, 70, 3), 0);
	cr_assert_eq(mosaic_location_map(&locations, tables, 64, 2), -EEXIST);
	struct mosaic_placement placed;
	cr_assert_eq(mosaic_location_place(&locations, 2, 0, 1, &placed), -ENOENT);
	finish();
}

Test(location, a_mapping_that_runs_out_of_memory_leaves_nothing)
{
	start(MOSAIC_HASH_STRIPED);
	long allowed = 0;
	for (; allocations_left = allowed, mosaic_location_map(&locations, tables, 0, 1); allowed++)
		cr_assert_eq(blocks, 0);
	cr_assert_gt(allowed, 6);
	finish();
}

// Every location is mapped and touched in each address space, at addresses that differ.
static double fill_until_a_conflict(enum mosaic_hash hash, uint64_t (*next_id)(uint64_t *state))
{
	start(hash);
	uint64_t state = 0;
	for (mosaic_vpn first = 0; mosaic_pool_first_conflict(&pool) < 0; first += 64) {
		mosaic_location_id id = (mosaic_location_id)next_id(&state);
		for (unsigned space = 0; space < SPACES; space++) {
			mosaic_vpn at = first + space * 6400;
			cr_assert_eq(mosaic_location_map(&locations, &tables[space], at, id), 0);
			for (unsigned i = 0; i < MOSAIC_LOCATION_PAGES; i++)
				touch(space, at + i);
		}
		cr_assert_leq(first, FRAMES, "more pages than frames, and no conflict");
	}
	double used = mosaic_pool_first_conflict(&pool);
	finish();
	return used;
}

static uint64_t in_order(uint64_t *state)
{
	return ++*state;
}

static uint64_t at_random(uint64_t *state)
{
	return 1 + random_below(state, MOSAIC_LOCATION_IDS - 1);
}

Test(location, shared_pages_fill_a_pool_as_private_ones_do)
{
	const struct {
		enum mosaic_hash hash;
		uint64_t (*next_id)(uint64_t *state);
		double least;
	} cases[] = {
		{MOSAIC_HASH_XXHASH, in_order, 0.975},	  {MOSAIC_HASH_XXHASH, at_random, 0.975},
		{MOSAIC_HASH_TABULATION, in_order, 0.97}, {MOSAIC_HASH_TABULATION, at_random, 0.97},
		{MOSAIC_HASH_STRIPED, in_order, 0.99},	  {MOSAIC_HASH_STRIPED, at_random, 0.98},
	};
	for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
		double used = fill_until_a_conflict(cases[i].hash, cases[i].next_id);
		cr_expect_geq(used, cases[i].least, "case %zu: %.4f", i, used);
	}
}

Test(location, tocs_stay_true_while_shared_and_private_pages_evict_each_other)
{
	enum { IDS = FRAMES / MOSAIC_LOCATION_PAGES };
	start(MOSAIC_HASH_XXHASH);
	for (mosaic_location_id id = 1; id <= IDS; id++)
		cr_assert_eq(mosaic_location_map(&locations, tables, id * 64, id), 0);
	uint64_t seed = 1;
	uint64_t evicted = 0;
	for (mosaic_vpn step = 0; step < 3 * FRAMES; step++) {
		touch(0, 64 + random_below(&seed, FRAMES));
		struct mosaic_placement placed = mosaic_pool_place(
			&pool, (struct mosaic_page){1, step}, mosaic_pool_tick(&pool, 1));
		if (placed.claim != MOSAIC_CLAIM_FREE)
			evicted += !!mosaic_location_evict(&locations, placed.victim);
	}
	cr_assert_gt(evicted, FRAMES / 2);

	uint64_t listed = 0;
	for (mosaic_vpn vpn = 64; vpn < 64 + FRAMES; vpn++) {
		mosaic_location_id id = mosaic_location_at(tables, vpn);
		struct mosaic_page page = mosaic_location_page(&locations, id, vpn);
		mosaic_cpfn cpfn = mosaic_location_toc(&locations, id)[vpn % 64];
		listed += cpfn != MOSAIC_CPFN_NONE;
		if (cpfn != MOSAIC_CPFN_NONE &&
		    !mosaic_pool_holds(&pool, mosaic_pool_decode(&pool, page, cpfn), page))
			cr_assert_fail("page %lu has a stale CPFN", vpn);
	}
	cr_assert_gt(frames_used(), FRAMES * 0.99);
	mosaic_pool_release_asid(&pool, 1, 0, BUCKETS);
	cr_assert_eq(frames_used(), listed);
	finish();
}
