#include "host/autobudget.h"
#include "share/budget.h"
#include "support/support.h"

static const uint64_t millisecond = 1000000;

static uint64_t target_mib(uint64_t limit_mib, uint64_t room_mib)
{
	struct autobudget_facts facts = {.limit_bytes = limit_mib * MIB,
					 .room_bytes = room_mib * MIB};
	return autobudget_target(&facts) / MIB;
}

Test(autobudget, a_tenth_of_the_limit_stays_free_unless_others_hold_most_of_it)
{
	cr_expect_eq(target_mib(128, 128), 112);
	cr_expect_eq(target_mib(128, 64), 49);
	cr_expect_eq(target_mib(16384, 16384), 14686);
	cr_expect_eq(target_mib(65536, 4096), 3058);
	cr_expect_eq(target_mib(128, 2), 0);
}

Test(autobudget, clean_cache_may_fill_the_margin_but_for_room_for_victims)
{
	cr_expect_eq(autobudget_cache_bytes(160 * MIB, 128 * MIB), (2 + 16 - 8) * MIB);
	cr_expect_eq(autobudget_cache_bytes(64000 * MIB, 48 * MIB), (2 + 16 - 3) * MIB);
}

Test(autobudget, a_job_that_forks_while_it_is_paged_leaves_more_for_ten_seconds)
{
	struct autobudget_facts facts = {.now_ns = 9000 * millisecond,
					 .limit_bytes = 128 * MIB,
					 .room_bytes = 128 * MIB,
					 .forked_ns = millisecond};
	cr_expect_eq(autobudget_target(&facts) / MIB, 70);
	facts.now_ns += 2000 * millisecond;
	cr_expect_eq(autobudget_target(&facts) / MIB, 112);
	cr_expect_eq(autobudget_fork_target(&facts) / MIB, 70);
}

Test(autobudget, it_falls_at_once_rises_after_a_calm_second_and_ignores_noise)
{
	struct autobudget autobudget = {0};
	struct autobudget_facts facts = {.now_ns = millisecond,
					 .budget_bytes = 890 * MIB,
					 .limit_bytes = 1000 * MIB,
					 .room_bytes = 1000 * MIB};
	cr_assert_eq(autobudget_next(&autobudget, &facts), 890 * MIB);
	facts.room_bytes = 614 * MIB;
	cr_assert_eq(facts.budget_bytes = autobudget_next(&autobudget, &facts), 510 * MIB);
	facts.room_bytes -= MIB;
	cr_assert_eq(autobudget_next(&autobudget, &facts), 510 * MIB);

	for (int step = 0; step < 10; step++, facts.now_ns += 100 * millisecond) {
		facts.room_bytes = (step == 5 ? 768 : 1000) * MIB;
		cr_assert_eq(autobudget_next(&autobudget, &facts), 510 * MIB);
	}
	cr_assert_eq(autobudget_next(&autobudget, &facts), 666 * MIB / 256 * 255);
}

Test(autobudget, two_pools_under_one_limit_come_to_share_it_and_leave_a_tenth)
{
	for (uint64_t limit = 128 * MIB; limit <= 32768 * MIB; limit *= 4) {
		struct autobudget paces[2] = {0};
		uint64_t budgets[2] = {limit / 8 * 7, 8 * MIB};
		for (uint64_t iteration = 0; iteration < 2000; iteration++) {
			uint64_t own = iteration % 2;
			budgets[own] = autobudget_next(
				&paces[own],
				&(struct autobudget_facts){
					(iteration + 1) * 100 * millisecond, budgets[own], limit,
					limit - budgets[!own], budgets[own], 0, 0});
			cr_assert_leq(budgets[0] + budgets[1], limit);
		}
		cr_expect_geq(budgets[1], limit / 5, "%lu of %lu MiB", budgets[1] / MIB,
			      limit / MIB);
		cr_expect_geq(budgets[0] + budgets[1], limit / 20 * 17);
		cr_expect_leq(budgets[0] + budgets[1], limit - limit / 10);
	}
}

Test(autobudget, a_part_of_a_divided_limit_is_followed_at_once_both_ways)
{
	struct autobudget_facts facts = {.now_ns = millisecond,
					 .budget_bytes = 300 * MIB,
					 .limit_bytes = 1000 * MIB,
					 .room_bytes = 1000 * MIB,
					 .part_bytes = 200 * MIB};
	cr_expect_eq(autobudget_next(&(struct autobudget){0}, &facts), 200 * MIB);
	facts.part_bytes = 400 * MIB;
	struct autobudget autobudget = {0};
	cr_expect_eq(autobudget_next(&autobudget, &facts), 400 * MIB);
	facts.part_bytes = 0;
	cr_expect_eq(autobudget_next(&autobudget, &facts), autobudget_target(&facts));
}

Test(autobudget, the_limit_that_is_named_for_a_budget_gives_that_budget)
{
	struct autobudget_facts facts = {.limit_bytes = 300 * MIB, .room_bytes = 250 * MIB};
	uint64_t limit_mib =
		(uint64_t)share_limit_for(900 * MIB, (double)autobudget_overhead(&facts)) / MIB;
	cr_expect_float_eq((double)target_mib(limit_mib, limit_mib - 50), 900, 6);
}

Test(autobudget, it_looks_more_often_as_the_room_runs_out)
{
	struct autobudget_facts facts = {.room_bytes = 8192 * MIB, .pool_bytes = 100 * MIB};
	cr_expect_eq(autobudget_period_ns(&facts), 200 * millisecond);
	facts.room_bytes = 110 * MIB;
	cr_expect_eq(autobudget_period_ns(&facts), 10 * millisecond);
	facts.pool_bytes = 0;
	cr_expect_eq(autobudget_period_ns(&facts), 200 * millisecond);
}
