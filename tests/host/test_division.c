// How runs divide a limit, on made-up figures.
#include "host/division.h"
#include "support/support.h"

#include <stdlib.h>

enum { JOB = 1, STEP = 2, TOTAL_MIB = 300 };

// An automatic run under the limit JOB.
static struct claim run(uint64_t footprint_mib, uint64_t held_mib)
{
	return (struct claim){footprint_mib * MIB, held_mib * MIB,
			      .limits = {{JOB, TOTAL_MIB * MIB}}, .limit_count = 1};
}

static struct claim also_under(struct claim claim, uint64_t id, uint64_t total_mib)
{
	claim.limits[claim.limit_count++] = (struct claim_limit){id, total_mib * MIB};
	return claim;
}

#define PART_MIB(claims, index)                                                                    \
	(division_part(claims, sizeof(claims) / sizeof *(claims), index) / MIB)

Test(division, runs_that_do_not_fit_get_equal_parts)
{
	struct claim claims[] = {run(260, 100), run(900, 100), run(200, 100)};
	for (size_t i = 0; i < 3; i++)
		cr_expect_eq(PART_MIB(claims, i), 100);
}

Test(division, a_small_run_gets_what_it_needs_and_a_large_one_the_rest)
{
	struct claim claims[] = {run(32, 32), run(900, 200)};
	cr_expect_eq(PART_MIB(claims, 0), 32 + 4 + 8);
	cr_expect_eq(PART_MIB(claims, 1), TOTAL_MIB - 44);
}

Test(division, memory_that_nobody_needs_is_room_for_each_to_grow)
{
	struct claim claims[] = {run(0, 0), run(160, 160)};
	cr_expect_eq(PART_MIB(claims, 0), 8 + 52);
	cr_expect_eq(PART_MIB(claims, 1), 188 + 52);
}

Test(division, a_part_is_taken_only_once_its_holder_has_given_it_back)
{
	struct claim claims[] = {run(900, 260), run(900, 10), run(900, 10)};
	cr_expect_eq(PART_MIB(claims, 0), 100);
	cr_expect_eq((division_part(claims, 3, 1) + MIB / 2) / MIB, 20);
	cr_expect_eq((division_part(claims, 3, 2) + MIB / 2) / MIB, 20);
}

Test(division, a_fixed_budget_comes_first_as_far_as_it_is_used)
{
	struct claim claims[] = {run(900, 10), run(900, 200)};
	claims[1].fixed_bytes = 200 * MIB;
	cr_expect_eq(PART_MIB(claims, 0), 100);
	claims[1].footprint_bytes = claims[1].held_bytes = 32 * MIB;
	cr_expect_eq(PART_MIB(claims, 0), TOTAL_MIB - 44);
}

Test(division, tasks_share_their_step_and_steps_their_job)
{
	struct claim claims[] = {also_under(run(900, 0), STEP, 80),
				 also_under(run(900, 0), STEP, 80), run(900, 0)};
	cr_expect_eq(PART_MIB(claims, 0), 40);
	cr_expect_eq(PART_MIB(claims, 1), 40);
	cr_expect_geq(PART_MIB(claims, 2), 140);
}

Test(division, a_limit_with_no_id_is_not_divided)
{
	struct claim claims[] = {also_under(run(900, 0), 0, 100), also_under(run(900, 0), 0, 120)};
	cr_expect_eq(PART_MIB(claims, 0), 100);
	cr_expect_eq(PART_MIB(claims, 1), 120);
}

Test(division, the_parts_never_add_up_to_more_than_the_total)
{
	unsigned seed = 1;
	for (int trial = 0; trial < 2000; trial++) {
		struct claim claims[8];
		size_t count = 2 + (size_t)rand_r(&seed) % 7;
		for (size_t i = 0; i < count; i++)
			claims[i] =
				run((uint64_t)rand_r(&seed) % 200, (uint64_t)rand_r(&seed) % 38);
		uint64_t sum = 0;
		for (size_t i = 0; i < count; i++)
			sum += division_part(claims, count, i);
		cr_assert_leq(sum, TOTAL_MIB * MIB);
	}
}
