// The TLB model against the paper's rules, and against a plain list of entries.
#include "bench/workloads/workload.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <mosaic/pool.h>
#include <mosaic/table.h>
#include <mosaic/tlb.h>
#include <stdlib.h>
#include <string.h>

TestSuite(model, .timeout = 60);

enum { PAGES = 1024, MOST_ENTRIES = 48 };

static struct mosaic_tlb tlb;
static void *memory;
static mosaic_cpfn table[2][PAGES];

static void make(uint32_t entries, uint32_t ways, uint32_t arity)
{
	struct mosaic_tlb_config config = {entries, ways, arity};
	free(memory);
	memory = malloc(mosaic_tlb_bytes(&config));
	cr_assert_eq(mosaic_tlb_init(&tlb, &config, memory), 0);
	memset(table, 0, sizeof table);
}

static struct mosaic_page at(mosaic_vpn vpn)
{
	return (struct mosaic_page){1, vpn};
}

static bool hits(mosaic_vpn vpn)
{
	return mosaic_tlb_lookup(&tlb, at(vpn), NULL);
}

static void fill(struct mosaic_page page)
{
	mosaic_tlb_fill_toc(&tlb, page, &table[page.asid - 1][page.vpn & -MOSAIC_LEAF_PAGES]);
}

Test(model, refuses_impossible_shapes)
{
	const struct mosaic_tlb_config bad[] = {
		{0, 1, 4}, {8, 0, 4}, {8, 3, 4},   {8, 16, 4},
		{8, 2, 0}, {8, 2, 6}, {8, 2, 128}, {MOSAIC_TLB_MAX_ENTRIES + 1, 1, 4},
	};
	for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
		cr_expect_eq(mosaic_tlb_bytes(&bad[i]), 0);
		cr_expect_eq(mosaic_tlb_init(&tlb, &bad[i], NULL), -EINVAL);
	}
}

Test(model, a_miss_loads_the_whole_toc)
{
	make(4, 4, 4);
	fill(at(9));
	cr_assert(!hits(7) && hits(8) && hits(9) && hits(10) && hits(11) && !hits(12));
	cr_assert_not(mosaic_tlb_lookup(&tlb, (struct mosaic_page){2, 9}, NULL));
}

Test(model, an_invalid_sub_page_misses_and_reloads_in_place)
{
	make(2, 2, 4);
	table[0][1] = MOSAIC_CPFN_NONE;
	fill(at(4));
	fill(at(0));
	table[0][1] = 5;
	cr_assert_not(hits(1));
	fill(at(1));
	cr_assert(hits(1) && hits(4));
}

Test(model, unmapping_clears_only_its_sub_page)
{
	make(4, 4, 4);
	fill(at(0));
	mosaic_tlb_invalidate(&tlb, at(2));
	cr_assert(hits(0) && hits(1) && !hits(2) && hits(3));
	mosaic_tlb_flush(&tlb);
	cr_assert_not(hits(0));
}

Test(model, lru_is_over_whole_entries)
{
	make(2, 2, 4);
	fill(at(0));
	fill(at(4));
	cr_assert(hits(3));
	fill(at(8));
	cr_assert(hits(0) && !hits(4) && !hits(7) && hits(8));
}

Test(model, the_set_comes_from_the_mvpn)
{
	make(4, 1, 4);
	fill(at(0));
	fill(at(4));
	fill(at(16));
	cr_assert(!hits(0) && hits(4) && hits(16));
}

Test(model, a_conventional_mapping_takes_a_whole_entry)
{
	make(2, 2, 4);
	fill(at(8));
	mosaic_tlb_fill_frame(&tlb, at(0), 70);
	cr_assert_not(hits(1));
	mosaic_tlb_fill_frame(&tlb, at(1), 90);
	cr_assert_not(hits(8));
	struct mosaic_translation hit;
	cr_assert(mosaic_tlb_lookup(&tlb, at(1), &hit));
	cr_assert(hit.cpfn == MOSAIC_CPFN_NONE && hit.pfn == 90);

	mosaic_tlb_invalidate(&tlb, at(1));
	fill(at(8));
	cr_assert(hits(0) && !hits(1) && hits(8), "the freed entry is taken before the oldest");
}

Test(model, a_huge_page_is_contiguous)
{
	make(2, 2, MOSAIC_TLB_HUGE);
	mosaic_tlb_fill_frame(&tlb, at(515), 2051);
	struct mosaic_translation hit;
	cr_assert(mosaic_tlb_lookup(&tlb, at(1023), &hit));
	cr_assert_eq(hit.pfn, 2048 + 511);
	cr_assert(!hits(511) && !hits(1024));
}

// The reference: entries with the time of their last use, searched one by one.
struct plain_entry {
	mosaic_asid asid;
	uint64_t mvpn, valid, used;
};

static struct plain_entry *plain_find(struct plain_entry *entries, struct mosaic_page page)
{
	uint64_t mvpn = page.vpn / tlb.config.arity;
	uint32_t ways = tlb.config.ways;
	struct plain_entry *set = entries + mvpn % (tlb.config.entries / ways) * ways;
	struct plain_entry *oldest = set;
	for (struct plain_entry *entry = set; entry < set + ways; entry++) {
		if (entry->asid == page.asid && entry->mvpn == mvpn)
			return entry;
		oldest = entry->used < oldest->used ? entry : oldest;
	}
	return oldest;
}

static bool plain_access(struct plain_entry *entries, struct mosaic_page page, uint64_t now)
{
	uint32_t arity = tlb.config.arity;
	struct plain_entry *entry = plain_find(entries, page);
	entry->used = now;
	if (entry->asid == page.asid && entry->mvpn == page.vpn / arity &&
	    entry->valid >> page.vpn % arity & 1)
		return true;
	*entry = (struct plain_entry){page.asid, page.vpn / arity, 0, now};
	for (uint32_t i = 0; i < arity; i++)
		if (table[page.asid - 1][entry->mvpn * arity + i] != MOSAIC_CPFN_NONE)
			entry->valid |= UINT64_C(1) << i;
	return false;
}

static void unmap(struct plain_entry *entries, struct mosaic_page page)
{
	table[page.asid - 1][page.vpn] = MOSAIC_CPFN_NONE;
	mosaic_tlb_invalidate(&tlb, page);
	struct plain_entry *entry = plain_find(entries, page);
	if (entry->asid == page.asid && entry->mvpn == page.vpn / tlb.config.arity)
		entry->valid &= ~(UINT64_C(1) << page.vpn % tlb.config.arity);
}

// The pool is a quarter of the footprint, so pages keep changing frames under the TLB.
static void compare_under_pressure(uint64_t seed)
{
	const struct mosaic_pool_config config = {8, MOSAIC_HASH_XXHASH, seed};
	size_t bytes = (mosaic_pool_bytes(&config) + 63) / 64 * 64;
	void *state = memset(aligned_alloc(64, bytes), 0, bytes);
	struct mosaic_pool pool;
	cr_assert_eq(mosaic_pool_init(&pool, &config, state), 0);
	memset(table, MOSAIC_CPFN_NONE, sizeof table);
	struct plain_entry entries[MOST_ENTRIES] = {0};
	unsigned hit_count = 0;
	unsigned wrong = 0;

	for (uint64_t now = 1; now < 50000; now++) {
		struct mosaic_page page = {1 + (mosaic_asid)random_below(&seed, 2),
					   random_below(&seed, 1 + random_below(&seed, PAGES))};
		mosaic_cpfn *cpfn = &table[page.asid - 1][page.vpn];
		if (*cpfn == MOSAIC_CPFN_NONE) {
			struct mosaic_placement placed =
				mosaic_pool_place(&pool, page, mosaic_pool_tick(&pool, 1));
			if (placed.claim != MOSAIC_CLAIM_FREE)
				unmap(entries, placed.victim);
			*cpfn = placed.cpfn;
			if (now % 2)
				continue; // mapped ahead of need
		}
		struct mosaic_translation hit;
		bool was_hit = mosaic_tlb_lookup(&tlb, page, &hit);
		wrong += was_hit != plain_access(entries, page, now);
		if (was_hit)
			wrong += !mosaic_pool_holds(
				&pool, mosaic_pool_decode(&pool, page, hit.cpfn), page);
		else
			fill(page);
		hit_count += was_hit;
	}
	cr_assert_eq(wrong, 0);
	cr_assert_gt(hit_count, 100);
	cr_assert_gt(mosaic_pool_first_conflict(&pool), 0);
	free(state);
}

Test(model, equals_the_reference_and_every_hit_decodes_to_the_pages_frame)
{
	const uint32_t ways[] = {1, 2, 3, 16, MOST_ENTRIES};
	for (uint32_t arity = 2; arity <= MOSAIC_TLB_MAX_ARITY; arity *= 2) {
		for (size_t i = 0; i < sizeof ways / sizeof *ways; i++) {
			make(MOST_ENTRIES, ways[i], arity);
			compare_under_pressure(arity + i);
		}
	}
}
