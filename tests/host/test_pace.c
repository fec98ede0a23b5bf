#include "host/pace.h"
#include "support/support.h"

static const uint64_t millisecond = 1000000;

static uint64_t target_mib(uint64_t room_mib, uint64_t footprint_mib)
{
	return pace_target(&(struct pace_facts){.room_bytes = room_mib * MIB,
						.footprint_bytes = footprint_mib * MIB}) /
	       MIB;
}

Test(pace, a_job_that_fits_gets_nearly_all_and_one_that_does_not_leaves_a_reserve)
{
	cr_expect_eq(target_mib(128, 100), 114);
	cr_expect_eq(target_mib(128, 120), 90);
	cr_expect_eq(target_mib(128, 1000), 68);
	cr_expect_eq(target_mib(16384, 100000), 15296);
	cr_expect_eq(target_mib(4, 100), 0);
}

Test(pace, it_falls_at_once_rises_after_a_calm_second_and_ignores_noise)
{
	struct pace pace = {0};
	struct pace_facts facts = {
		.now_ns = millisecond, .budget_bytes = 954 * MIB, .room_bytes = 1020 * MIB};
	cr_assert_eq(pace_budget(&pace, &facts), 954 * MIB);
	facts.room_bytes = 512 * MIB;
	cr_assert_eq(facts.budget_bytes = pace_budget(&pace, &facts), 474 * MIB);

	for (int step = 0; step < 10; step++, facts.now_ns += 100 * millisecond) {
		facts.room_bytes = (step == 5 ? 768 : 1024) * MIB;
		cr_assert_eq(pace_budget(&pace, &facts), 474 * MIB);
	}
	cr_assert_eq(pace_budget(&pace, &facts), 714 * MIB);
}

Test(pace, two_pools_under_one_limit_come_to_share_it)
{
	for (uint64_t limit = 128 * MIB; limit <= 32768 * MIB; limit *= 4) {
		struct pace paces[2] = {0};
		uint64_t budgets[2] = {limit / 8 * 7, 8 * MIB};
		for (uint64_t turn = 0; turn < 2000; turn++) {
			uint64_t own = turn % 2;
			budgets[own] = pace_budget(
				&paces[own],
				&(struct pace_facts){(turn + 1) * 100 * millisecond, budgets[own],
						     limit - budgets[!own], budgets[own],
						     2 * limit});
			cr_assert_leq(budgets[0] + budgets[1], limit);
		}
		cr_expect_geq(budgets[1], limit / 5, "%lu of %lu MiB", budgets[1] / MIB,
			      limit / MIB);
		cr_expect_geq(budgets[0] + budgets[1], limit / 8 * 5);
	}
}

Test(pace, it_looks_more_often_as_the_room_runs_out)
{
	struct pace_facts facts = {.room_bytes = 8192 * MIB, .held_bytes = 100 * MIB};
	cr_expect_eq(pace_period_ns(&facts), 200 * millisecond);
	facts.room_bytes = 110 * MIB;
	cr_expect_eq(pace_period_ns(&facts), 10 * millisecond);
	facts.held_bytes = 0;
	cr_expect_eq(pace_period_ns(&facts), 200 * millisecond);
}
