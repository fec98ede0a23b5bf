// The grid against closed forms, and against the reference model, which has real CPFNs.
#include "random_stream.h"
#include "tlb/model/grid.h"
#include "tlb/range_map.h"
#include "tlb/study.h"

#include <criterion/criterion.h>
#include <math.h>

TestSuite(grid, .timeout = 60);

static const struct plan figure_6 = {
	.entries = 1024,
	.way_count = 5,
	.arity_count = 7,
	.ways = {1, 2, 4, 8, 1024},
	.arities = {1, 4, 8, 16, 32, 64, MOSAIC_TLB_HUGE},
};

static void touch(struct grid *grid, uint64_t vpn)
{
	if (grid_access(grid, &vpn, 1))
		cr_assert_fail("out of memory");
}

Test(grid, a_loop_over_4096_pages_always_misses_conventionally_and_once_warm_never_at_arity_4)
{
	enum { PAGES = 4096, LAPS = 10 };
	struct tally tally = {0};
	struct grid *grid = grid_create(&figure_6, &tally);
	for (unsigned i = 0; i < PAGES * LAPS; i++)
		touch(grid, 0x7f0000000 + i % PAGES);
	grid_flush(grid);
	for (unsigned w = 0; w < figure_6.way_count; w++) {
		cr_expect_eq(tally.misses[0][w], (uint64_t)PAGES * LAPS);
		for (unsigned a = 1; a < 6; a++)
			cr_expect_eq(tally.misses[a][w], PAGES, "only first accesses miss");
		cr_expect_eq(tally.misses[6][w], PAGES / MOSAIC_TLB_HUGE);
	}
	grid_destroy(grid);
}

Test(grid, uniform_access_misses_at_one_minus_reach_over_footprint)
{
	enum { PAGES = 32768, ACCESSES = 400000 };
	struct tally tally = {0};
	struct grid *grid = grid_create(&figure_6, &tally);
	for (unsigned i = 0; i < PAGES; i++)
		touch(grid, i);
	grid_flush(grid);
	tally = (struct tally){0};
	uint64_t seed = 1;
	for (unsigned i = 0; i < ACCESSES; i++)
		touch(grid, random_below(&seed, PAGES));
	grid_flush(grid);
	for (unsigned a = 0; a < figure_6.arity_count; a++) {
		double expected = fmax(0, 1 - 1024.0 * figure_6.arities[a] / PAGES);
		for (unsigned w = 0; w < figure_6.way_count; w++)
			cr_expect_float_eq((double)tally.misses[a][w] / ACCESSES, expected, 0.004);
	}
	grid_destroy(grid);
}

static void expect_the_machines_counts(enum plan_per per, unsigned steps)
{
	const struct plan shapes[] = {
		{.entries = 1, .way_count = 1, .ways = {1}},
		{.entries = 6, .way_count = 4, .ways = {1, 2, 3, 6}},
		{.entries = 64, .way_count = 7, .ways = {1, 2, 4, 8, 16, 32, 64}},
		{.entries = 120, .way_count = 8, .ways = {1, 5, 6, 10, 12, 15, 20, 120}},
		{.entries = 1024, .way_count = 2, .ways = {8, 1024}},
	};
	static struct study study;
	for (uint64_t i = 0; i < 3 * sizeof shapes / sizeof *shapes; i++) {
		study = (struct study){.plan = shapes[i / 3], .check = true};
		study.plan.shared = i % 3;
		study.plan.per = per;
		for (uint32_t arity = 1; arity <= MOSAIC_TLB_MAX_ARITY; arity *= 2)
			study.plan.arities[study.plan.arity_count++] = arity;
		study.plan.arities[study.plan.arity_count++] = MOSAIC_TLB_HUGE;
		study_begin(&study);
		uint64_t seed = i;
		uint64_t word = 0;
		int error = 0;
		for (unsigned step = 0; step < steps && !error; step++) {
			size_t taken;
			word = random_word(&seed, word, 100 * (uint64_t)study.plan.entries);
			error = study_feed(&study, step / 1000 % 2, &word, 1, &taken);
		}
		cr_assert_eq(error, 0);
		cr_assert_eq(study_end(&study, true), 0, "%u entries, sharing %d",
			     study.plan.entries, study.plan.shared);
		cr_assert_gt(study.checked.misses[0][0], steps / 4);
	}
}

Test(grid, equals_the_reference_through_mappings_and_unmappings_in_every_shape)
{
	expect_the_machines_counts(PLAN_PER_PROCESS, 40000);
}

Test(grid, the_multicore_model_equals_the_reference_with_a_tlb_for_each_thread)
{
	expect_the_machines_counts(PLAN_PER_THREAD, 10000);
}

Test(grid, a_range_cuts_those_that_it_covers)
{
	enum { PAGES = 60 };
	struct range_map range_map = {0};
	struct range expected[PAGES] = {0};
	uint64_t seed = 1;
	for (unsigned step = 0; step < 300; step++) {
		struct range put = {.first = random_below(&seed, PAGES), .offset = step};
		put.end = put.first + random_below(&seed, 1 + (PAGES - put.first) / 2);
		put.object = random_below(&seed, 4);
		cr_assert_eq(range_map_set(&range_map, put), 0);
		for (uint64_t vpn = 0; vpn < PAGES; vpn++) {
			if (vpn >= put.first && vpn < put.end)
				expected[vpn] = put;
			const struct range *found = range_map_find(&range_map, vpn);
			cr_assert_eq(found ? found->object : 0, expected[vpn].object);
			cr_assert(!found || found->offset - found->first ==
						    expected[vpn].offset - expected[vpn].first);
		}
	}
	range_map_finish(&range_map);
}
