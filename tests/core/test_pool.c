// The pool's promises one by one; test_model.c checks placement as a whole.
#include "fixture.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

TestSuite(pool, .timeout = 100);

static void fill(struct fixture *fixture, mosaic_asid asid, uint64_t pages)
{
	for (mosaic_vpn vpn = 0; vpn < pages; vpn++)
		fixture_place(fixture, (struct mosaic_page){asid, vpn});
}

Test(pool, a_bad_configuration_is_refused)
{
	static const struct mosaic_pool_config bad[] = {
		{0, MOSAIC_HASH_STRIPED, 0},
		{MOSAIC_MIN_BUCKETS - 1, MOSAIC_HASH_STRIPED, 0},
		{MOSAIC_MAX_BUCKETS + 1, MOSAIC_HASH_XXHASH, 0},
		{64, (enum mosaic_hash)HASHES, 0},
	};
	struct fixture fixture;
	struct mosaic_pool pool;
	fixture_init(&fixture, 64, MOSAIC_HASH_STRIPED, 0);
	for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
		cr_expect_eq(mosaic_pool_bytes(&bad[i]), 0);
		cr_expect_eq(mosaic_pool_init(&pool, &bad[i], fixture.memory), -EINVAL);
		cr_expect_eq(mosaic_pool_attach(&pool, &bad[i], fixture.memory), -EINVAL);
	}
	cr_expect_eq(mosaic_pool_init(&pool, &fixture.config, NULL), -EINVAL);
	cr_expect_eq(mosaic_pool_init(&pool, &fixture.config, (char *)fixture.memory + 8), -EINVAL);
	fixture_finish(&fixture);
}

Test(pool, the_state_works_at_another_address)
{
	struct fixture fixture;
	struct mosaic_pool other;
	struct mosaic_page page = {2, 99};
	fixture_init(&fixture, 8, MOSAIC_HASH_TABULATION, 0);
	struct mosaic_placement placement = fixture_place(&fixture, page);
	void *copy = memcpy(map_shared(fixture.bytes), fixture.memory, fixture.bytes);
	fixture_finish(&fixture);

	cr_assert_eq(mosaic_pool_attach(&other, &fixture.config, copy), 0);
	cr_expect(
		mosaic_pool_holds(&other, mosaic_pool_decode(&other, page, placement.cpfn), page));
	cr_expect_eq(mosaic_pool_tick(&other, 10), 2);
	cr_expect_eq(mosaic_pool_now(&other), 12);
}

Test(pool, a_stale_choice_changes_nothing)
{
	struct fixture fixture;
	struct mosaic_pool *pool = &fixture.pool;
	fixture_init(&fixture, 6, MOSAIC_HASH_STRIPED, 0);
	// Once for a free frame, then for one with a victim.
	for (mosaic_asid asid = 1; asid <= 2; asid++) {
		struct mosaic_page page = {asid, 5000};
		struct mosaic_placement choice = mosaic_pool_choose(pool, page);
		cr_assert_eq(choice.claim == MOSAIC_CLAIM_FREE, asid == 1);
		cr_assert(mosaic_pool_take(pool, page, &choice, 7777));
		cr_expect(!mosaic_pool_take(pool, (struct mosaic_page){9, 9}, &choice, 8888));
		cr_expect(mosaic_pool_holds(pool, choice.pfn, page));
		cr_expect_eq(mosaic_pool_stamp(pool, choice.pfn), 7777);
		fill(&fixture, asid, 1000);
	}
	fixture_finish(&fixture);
}

Test(pool, pages_stamped_oldest_give_way_without_a_conflict)
{
	struct fixture fixture;
	fixture_init(&fixture, 64, MOSAIC_HASH_STRIPED, 0);
	fill(&fixture, 1, 2048);
	for (mosaic_vpn vpn = 0; vpn < 20000; vpn++) {
		struct mosaic_placement placement = mosaic_pool_place(
			&fixture.pool, (struct mosaic_page){2, vpn}, MOSAIC_STAMP_OLDEST);
		CHECK(placement.claim == MOSAIC_CLAIM_FREE || placement.victim.asid == 2);
	}
	struct mosaic_census census = mosaic_pool_census(&fixture.pool);
	cr_expect_eq(census.used - census.ghosts, 2048);
	cr_expect_eq(mosaic_pool_horizon(&fixture.pool), 1);
	cr_expect_lt(mosaic_pool_first_conflict(&fixture.pool), 0);
	fixture_finish(&fixture);
}

Test(pool, quantiles_are_near_the_truth)
{
	enum { BUCKETS = 512, FRAMES = BUCKETS * MOSAIC_BUCKET_FRAMES };
	struct fixture fixture;
	struct mosaic_pool *pool = &fixture.pool;
	fixture_init(&fixture, BUCKETS, MOSAIC_HASH_STRIPED, 0);
	fill(&fixture, 1, FRAMES / 2);
	cr_expect_eq(mosaic_pool_quantile(pool, 450, 1), 0);
	cr_expect_gt(mosaic_pool_quantile(pool, 550, 1), 0);

	fill(&fixture, 2, (uint64_t)FRAMES * 4);
	for (unsigned permille = 0; permille <= 1000; permille += 50) {
		mosaic_stamp stamp = mosaic_pool_quantile(pool, permille, permille);
		long below = 0;
		for (mosaic_pfn pfn = 0; pfn < FRAMES; pfn++)
			below += mosaic_pool_stamp(pool, pfn) < stamp;
		cr_expect_leq(labs(below * 1000 / FRAMES - permille), 70, "at %u", permille);
	}
	cr_expect_eq(mosaic_pool_quantile(pool, UINT32_MAX, 1),
		     mosaic_pool_quantile(pool, 1000, 1));
	fixture_finish(&fixture);
}

static size_t resident_pages(const struct fixture *fixture)
{
	size_t skew = (uintptr_t)fixture->memory % MOSAIC_PAGE_BYTES, resident = 0;
	size_t pages = (fixture->bytes + skew) / MOSAIC_PAGE_BYTES;
	unsigned char *in_core = malloc(pages);
	CHECK(in_core && !mincore((char *)fixture->memory - skew, fixture->bytes + skew, in_core));
	for (size_t page = 0; page < pages; page++)
		resident += in_core[page] & 1;
	free(in_core);
	return resident;
}

Test(pool, a_large_idle_pool_stays_untouched)
{
	struct fixture fixture;
	fixture_init(&fixture, 65536, MOSAIC_HASH_STRIPED, 0); // 16 GiB, in 64 MiB of state
	cr_assert_eq(resident_pages(&fixture), 1, "only the clock and the horizon are written");
	fill(&fixture, 1, 512);
	cr_expect_eq(mosaic_pool_census(&fixture.pool).used, 512);
	cr_expect_eq(mosaic_pool_quantile(&fixture.pool, 100, 1), 0);
	cr_expect_eq(mosaic_pool_release_asid(&fixture.pool, 1, 0, UINT32_MAX), 512);
	cr_expect_leq(resident_pages(&fixture), 24);
	fixture_finish(&fixture);
}

Test(pool, garbage_in_the_state_neither_crashes_nor_hangs)
{
	for (uint64_t seed = 0; seed < 30; seed++) {
		struct fixture fixture;
		struct mosaic_pool *pool = &fixture.pool;
		uint64_t random = seed;
		fixture_init(&fixture, 70, seed % HASHES, seed);
		for (size_t word = 0; word < fixture.bytes / sizeof(uint64_t); word++) {
			uint64_t bits = random_word(&random);
			((uint64_t *)fixture.memory)[word] = seed ? bits << bits % 64 : UINT64_MAX;
		}
		cr_expect_leq(mosaic_pool_first_conflict(pool), 1);
		for (mosaic_vpn vpn = 0; vpn < 5000; vpn++) {
			struct mosaic_page page = {1, vpn};
			struct mosaic_placement placement = fixture_place(&fixture, page);
			CHECK(placement.pfn == mosaic_pool_decode(pool, page, placement.cpfn));
			CHECK(placement.pfn < mosaic_pool_frames(pool));
			CHECK(!(placement.victim.asid >> MOSAIC_ASID_BITS));
			CHECK(!(placement.victim.vpn >> MOSAIC_VPN_BITS));
		}
		cr_expect_leq(mosaic_pool_census(pool).used, mosaic_pool_frames(pool));
		mosaic_pool_quantile(pool, 500, seed);
		cr_expect_gt(mosaic_pool_release_asid(pool, 1, 0, UINT32_MAX), 0);
		fixture_finish(&fixture);
	}
}
