#include "fixture.h"
#include "share/account.h"

#include <sys/mman.h>

static struct share pool, handles[3];

static void make_pool(void)
{
	cr_assert_eq(share_create(&pool, &(struct share_settings){.budget_bytes = 16 * MIB}), 0);
}

TestSuite(account, .init = make_pool);

Test(account, slots_that_are_free_again_are_never_read)
{
	enum { LAST = 999 };
	struct membership low = pretend_join(&handles[0], pool, 0, 0);
	for (uint32_t index = 1; index < LAST; index++) {
		struct membership passing = pretend_join(&handles[1], pool, 0, index);
		pretend_exit(&passing);
		share_detach(&handles[1]);
	}
	struct membership high = pretend_join(&handles[1], pool, 0, LAST);
	cr_assert_eq(share_reap(&pool), LAST - 1);
	member_gauge(&low, GAUGE_FRAMED, 3);
	member_gauge(&high, GAUGE_FRAMED, 4);

	char *first = (char *)&pool.members[2], *end = (char *)&pool.members[LAST - 1];
	first -= (uintptr_t)first % MOSAIC_PAGE_BYTES;
	cr_assert_eq(mprotect(first, (size_t)(end - first), PROT_NONE), 0);
	cr_assert_eq(share_gauge_sum(&pool, GAUGE_FRAMED), 7);
	cr_assert_eq(share_reap(&pool), 0);
	account_record_peaks(&pool);
	cr_assert_eq(pool.header->account.peak_resident_pages, 7);
}

Test(account, a_member_that_a_kill_left_unmarked_is_found_again)
{
	struct membership member = pretend_join(&handles[0], pool, 0, 0);
	pool.header->taken_slots[0] = 2;
	pool.header->member_slots_used = 2;
	share_repair_slots(&pool);
	cr_assert_eq(pool.header->taken_slots[0], 1);
	cr_assert_eq(share_next(&pool, NULL)->liveness, member.self->liveness);
}

Test(account, a_job_keeps_what_its_dead_did)
{
	uint32_t one = account_open(&pool, 1), other = account_open(&pool, 2);
	struct membership member = pretend_join(&handles[0], pool, one, 0);
	member_count(&member, COUNT_PAGES_READ, 5);
	member_gauge(&member, GAUGE_SWAPPED, 70);
	member_record_peaks(&member);
	pretend_exit(&member);
	share_reap(&pool);

	member = pretend_join(&handles[1], pool, other, 0);
	member_gauge(&member, GAUGE_FRAMED, 9);
	member_record_peaks(&member);
	cr_expect_eq(account_job(&pool, one)->counters[COUNT_PAGES_READ], 5);
	cr_expect_eq(account_job(&pool, one)->account.peak_footprint_pages, 70);
	cr_expect_eq(account_job(&pool, other)->account.peak_footprint_pages, 9);
	cr_expect_eq(pool.header->account.peak_footprint_pages, 70);
}

Test(account, each_job_hears_each_warning_once)
{
	for (int i = 0; i < 2; i++) {
		pretend_join(&handles[i], pool, account_open(&pool, 1), (uint32_t)i);
		cr_assert(account_first_warning(&handles[i], 3));
		cr_assert_not(account_first_warning(&handles[i], 3));
		cr_assert(account_first_warning(&handles[i], 4));
	}
}

Test(account, a_row_goes_to_another_job_only_once_its_own_has_ended)
{
	uint32_t number = account_open(&pool, 1);
	struct membership member = pretend_join(&handles[0], pool, number, 0);
	account_job(&pool, number)->account.watched_ns = 0;
	for (int i = 1; i < SHARE_JOBS; i++)
		cr_assert_neq(account_open(&pool, 1), 0);
	cr_assert_eq(account_open(&pool, 1), 0);

	pretend_exit(&member);
	cr_assert_eq(account_open(&pool, 1) % SHARE_JOBS, number % SHARE_JOBS);
	cr_assert_null(account_job(&pool, number));
}
