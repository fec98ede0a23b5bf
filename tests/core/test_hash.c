// Where pages may go, and how full that lets a pool become.
#include "fixture.h"

#include <mosaic/tabulation.h>

TestSuite(hash, .timeout = 100);

static const uint32_t sizes[] = {6, 7, 13, 64, 100, 4096, 65521, MOSAIC_MAX_BUCKETS};
static const mosaic_vpn last_vpn = (UINT64_C(1) << MOSAIC_VPN_BITS) - 1;

static uint32_t bucket_of(const struct fixture *fixture, struct mosaic_page page, mosaic_cpfn cpfn)
{
	return mosaic_pool_decode(&fixture->pool, page, cpfn) / MOSAIC_BUCKET_FRAMES;
}

static void check_candidates(const struct fixture *fixture, struct mosaic_page page)
{
	uint64_t buckets = fixture->config.buckets;
	for (unsigned cpfn = 0; cpfn <= UINT8_MAX; cpfn++)
		CHECK(bucket_of(fixture, page, (mosaic_cpfn)cpfn) < buckets);
	for (unsigned choice = 0; choice < MOSAIC_BACK_CHOICES; choice++) {
		uint64_t bucket = bucket_of(fixture, page, back_cpfn(choice, 0));
		CHECK(bucket >= buckets * choice / 6 && bucket < buckets * (choice + 1) / 6);
		CHECK(mosaic_pool_decode(&fixture->pool, page, back_cpfn(choice, 7)) ==
		      bucket * MOSAIC_BUCKET_FRAMES + 63);
	}
}

Test(hash, every_code_stays_in_the_pool_and_each_backyard_in_its_sixth)
{
	for (size_t i = 0; i < HASHES * sizeof sizes / sizeof *sizes; i++) {
		struct fixture fixture;
		uint64_t random = i;
		fixture_init(&fixture, sizes[i / HASHES], i % HASHES, i);
		check_candidates(&fixture, (struct mosaic_page){1, 0});
		check_candidates(&fixture, (struct mosaic_page){0xffffff, last_vpn});
		for (unsigned trial = 0; trial < 200; trial++)
			check_candidates(
				&fixture,
				(struct mosaic_page){1 + trial, random_word(&random) & last_vpn});
		fixture_finish(&fixture);
	}
}

Test(hash, neighbours_in_a_stripe_go_to_neighbouring_buckets)
{
	for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
		struct fixture fixture;
		uint64_t buckets = sizes[i], random = i;
		fixture_init(&fixture, sizes[i], MOSAIC_HASH_STRIPED, i);
		for (unsigned trial = 0; trial < 20000; trial++) {
			// A rounding error would show first at the two ends of a high stripe.
			mosaic_vpn first = (random_word(&random) % (last_vpn / buckets)) * buckets;
			uint64_t ahead = trial % 2 ? buckets - 1 : random_word(&random) % buckets;
			uint64_t start = bucket_of(&fixture, (struct mosaic_page){5, first}, 0);
			CHECK(bucket_of(&fixture, (struct mosaic_page){5, first + ahead}, 0) ==
			      (start + ahead) % buckets);
		}
		fixture_finish(&fixture);
	}
}

// The worst of ten 128 MiB pools, when each address space uses `run` pages of every `stride`.
static double worst_first_conflict(enum mosaic_hash hash, uint64_t run, uint64_t stride,
				   unsigned spaces)
{
	double worst = 1;
	for (uint64_t seed = 0; seed < 10; seed++) {
		struct fixture fixture;
		fixture_init(&fixture, 512, hash, seed);
		for (uint64_t i = 0; mosaic_pool_first_conflict(&fixture.pool) < 0; i++) {
			uint64_t index = i / spaces;
			mosaic_vpn vpn = seed * 1234567 + index / run * stride + index % run;
			fixture_place(&fixture, (struct mosaic_page){1 + i % spaces, vpn});
		}
		double share = mosaic_pool_first_conflict(&fixture.pool);
		worst = share < worst ? share : worst;
		fixture_finish(&fixture);
	}
	return worst;
}

Test(hash, every_hash_fills_the_pool_whatever_the_stride)
{
	static const uint64_t strides[] = {1, 64, 256, 511, 512, 513, 65536};
	for (enum mosaic_hash hash = 0; hash < (int)HASHES; hash++) {
		for (size_t i = 0; i < sizeof strides / sizeof *strides; i++)
			cr_expect_gt(worst_first_conflict(hash, 1, strides[i], 1), 0.965,
				     "hash %d, stride %lu", hash, strides[i]);
		cr_expect_gt(worst_first_conflict(hash, 1, 1, 1000), 0.965, "hash %d", hash);
	}
}

Test(hash, stripes_pass_99_percent_on_dense_and_evenly_thinned_memory)
{
	for (uint64_t stride = 1; stride <= 16; stride *= 2)
		cr_expect_gt(worst_first_conflict(MOSAIC_HASH_STRIPED, 1, stride, 1), 0.99,
			     "stride %lu", stride);
	cr_expect_gt(worst_first_conflict(MOSAIC_HASH_STRIPED, 256, 512, 1), 0.99);
	cr_expect_gt(worst_first_conflict(MOSAIC_HASH_STRIPED, 1, 1, 16), 0.99);
}

// A saved ToC log holds CPFNs, which mean something only while the hashes stay the same.
Test(hash, the_hashes_never_change)
{
	static const mosaic_pfn frames[HASHES][2] = {{38467, 43450}, {13059, 43450}, {5123, 49786}};
	for (enum mosaic_hash hash = 0; hash < (int)HASHES; hash++) {
		struct fixture fixture;
		struct mosaic_page page = {7, 0x7f1234567};
		fixture_init(&fixture, 1000, hash, 1);
		cr_expect_eq(mosaic_pool_decode(&fixture.pool, page, 3), frames[hash][0]);
		cr_expect_eq(mosaic_pool_decode(&fixture.pool, page, back_cpfn(4, 2)),
			     frames[hash][1]);
		fixture_finish(&fixture);
	}
}

Test(hash, a_probe_wraps_within_each_table)
{
	static struct mosaic_tabulation hash;
	mosaic_tabulation_init(&hash, 1);
	cr_expect_eq(mosaic_tabulation_hash(&hash, 0x9910ff, 2, 0),
		     hash.tables[0][0xff] ^ hash.tables[1][0x10]);
	cr_expect_eq(mosaic_tabulation_hash(&hash, 0x9910ff, 2, 3),
		     hash.tables[0][0x02] ^ hash.tables[1][0x13]);
}
