// The page table, against a sorted array.
#include "fixture.h"

#include <errno.h>
#include <mosaic/table.h>
#include <stdlib.h>
#include <string.h>

enum { LEAVES = 200, EXTRA_BYTES = 24 };

static const mosaic_vpn vpn_limit = UINT64_C(1) << MOSAIC_VPN_BITS;

TestSuite(table, .timeout = 100);

struct heap {
	size_t bytes;
	unsigned long grants; // how many more allocations succeed
};

static void *allocate(void *context, size_t bytes)
{
	struct heap *heap = context;
	if (!heap->grants)
		return NULL;
	heap->grants--;
	heap->bytes += bytes;
	return calloc(1, bytes);
}

static void release(void *context, void *memory, size_t bytes)
{
	((struct heap *)context)->bytes -= bytes;
	free(memory);
}

static struct mosaic_table make_table(struct heap *heap)
{
	struct mosaic_table table;
	*heap = (struct heap){.grants = UINT32_MAX};
	mosaic_table_init(&table, (struct mosaic_allocator){allocate, release, heap}, EXTRA_BYTES);
	return table;
}

struct reference {
	mosaic_vpn first;
	struct mosaic_leaf *leaf; // NULL while absent
	mosaic_cpfn toc[MOSAIC_LEAF_PAGES];
};

static void check_next(const struct mosaic_table *table, const struct reference *leaves,
		       mosaic_vpn vpn)
{
	const struct mosaic_leaf *expected = NULL;
	for (unsigned i = LEAVES; i-- && leaves[i].first + MOSAIC_LEAF_PAGES > vpn;)
		expected = leaves[i].leaf ? leaves[i].leaf : expected;
	CHECK(mosaic_table_next(table, vpn) == expected);
}

static void step(struct mosaic_table *table, struct reference *leaves, uint64_t *random)
{
	struct reference *entry = &leaves[random_word(random) % LEAVES];
	unsigned offset = random_word(random) % MOSAIC_LEAF_PAGES;
	mosaic_vpn vpn = entry->first + offset;
	CHECK(mosaic_table_find(table, vpn) == entry->leaf);
	CHECK(mosaic_table_get(table, vpn) ==
	      (entry->leaf ? entry->toc[offset] : MOSAIC_CPFN_NONE));
	check_next(table, leaves, vpn);
	check_next(table, leaves, vpn + (random_word(random) >> (28 + offset % 36)));

	if (!entry->leaf) {
		entry->leaf = mosaic_table_ensure(table, vpn);
		CHECK(entry->leaf && entry->leaf->first == entry->first && !entry->leaf->extra[2]);
		memset(entry->leaf->extra, 0xff, EXTRA_BYTES);
		memset(entry->toc, MOSAIC_CPFN_NONE, sizeof entry->toc);
	} else if (random_word(random) % 2) {
		entry->toc[offset] = random_word(random) % (MOSAIC_CPFN_NONE + 1);
		CHECK(!mosaic_table_set(table, vpn, entry->toc[offset]));
	} else {
		CHECK(!memcmp(entry->leaf->toc, entry->toc, sizeof entry->toc));
		mosaic_table_remove(table, entry->leaf);
		entry->leaf = NULL;
	}
}

Test(table, follows_the_reference)
{
	for (uint64_t seed = 0; seed < 5; seed++) {
		struct heap heap;
		struct mosaic_table table = make_table(&heap);
		struct reference leaves[LEAVES] = {0};
		uint64_t random = seed;
		// Gaps of every magnitude, from the first leaf of the address space to the last.
		for (unsigned i = 1; i < LEAVES - 1; i++)
			leaves[i].first = leaves[i - 1].first + ((uint64_t)MOSAIC_LEAF_PAGES
								 << random_word(&random) % 25);
		leaves[LEAVES - 1].first = vpn_limit - MOSAIC_LEAF_PAGES;
		cr_assert_lt(leaves[LEAVES - 2].first, leaves[LEAVES - 1].first);

		for (unsigned steps = 0; steps < 20000; steps++)
			step(&table, leaves, &random);
		mosaic_table_finish(&table);
		cr_expect_eq(heap.bytes, 0);
	}
}

Test(table, pages_beyond_the_address_space_alias_nothing)
{
	struct heap heap;
	struct mosaic_table table = make_table(&heap);
	cr_assert_eq(mosaic_table_set(&table, 5, 9), 0);
	cr_expect_eq(mosaic_table_set(&table, vpn_limit + 5, 1), -EINVAL);
	cr_expect_eq(mosaic_table_get(&table, vpn_limit + 5), MOSAIC_CPFN_NONE);
	cr_expect_null(mosaic_table_ensure(&table, vpn_limit));
	cr_expect_null(mosaic_table_next(&table, vpn_limit));
	cr_expect_eq(mosaic_table_get(&table, 5), 9);
	mosaic_table_finish(&table);
}

Test(table, running_out_of_memory_at_any_level_leaves_nothing_behind)
{
	struct heap heap;
	struct mosaic_table table = make_table(&heap);
	// The first page needs a root too; the second shares it.
	for (mosaic_vpn vpn = 0; vpn < vpn_limit; vpn += vpn_limit / 2) {
		size_t before = heap.bytes;
		unsigned grants = 0;
		for (int error = -ENOMEM; error; grants++) {
			CHECK(error == -ENOMEM && heap.bytes == before);
			CHECK(!mosaic_table_next(&table, vpn));
			heap.grants = grants;
			error = mosaic_table_set(&table, vpn, 3);
		}
		cr_expect_gt(grants, 2);
		cr_expect_eq(mosaic_table_get(&table, vpn), 3);
	}
	cr_expect_eq(mosaic_table_set(&table, 12345, MOSAIC_CPFN_NONE), 0,
		     "clearing needs no memory");
	mosaic_table_finish(&table);
	cr_expect_eq(heap.bytes, 0);
}
