// When pages wait for victims, this process's or another's.
#include "policy/admission.h"
#include "share/account.h"

#include "fixture.h"

TestSuite(admission, .init = set_up, .timeout = 60);

static struct admission admission;

Test(admission, pages_wait_while_too_many_victims_remain)
{
	map_pages(PAGES(0, FRAMES + 100));
	cr_assert(admission_has_room(&admission, &space, at_ms(1)) && !admission.starved);
	map_pages(PAGES(FRAMES + 100, 200));
	cr_assert(!admission_has_room(&admission, &space, at_ms(1)) && admission.starved);
}

static struct space neighbour;

static void make_neighbour_lag(void)
{
	add_neighbour(&neighbour);
	FOR_EACH_PAGE(vpn, PAGES(0, NEARLY_FULL))
		page_mapped(&neighbour, vpn);
	space_publish(&neighbour);
	map_pages(PAGES(0, 400));
	cr_assert(!admission_has_room(&admission, &space, at_ms(1)));
	cr_assert_eq(admission_next_to_wake(&admission, &space, loop_time.now),
		     neighbour.member->self);
	cr_assert_null(admission_next_to_wake(&admission, &space, loop_time.now));
}

Test(admission, waits_for_a_neighbour_that_works)
{
	make_neighbour_lag();
	space_take_notices(&neighbour);
	for (uint64_t ms = 150; ms < 1000; ms += 150) {
		space_publish(&neighbour);
		cr_assert(!admission_has_room(&admission, &space, at_ms(ms)));
	}
	while (neighbour.leaving.count)
		page_swapped(&neighbour, neighbour.leaving.vpns[--neighbour.leaving.count]);
	space_publish(&neighbour);
	cr_assert(admission_has_room(&admission, &space, at_ms(1000)));
}

// A relative posts such a notice when it gives up a page that a fork shares.
Test(admission, a_notice_that_makes_no_victim_adds_nothing_to_the_footprint)
{
	map_pages(PAGES(0, 100));
	FOR_EACH_PAGE(vpn, PAGES(0, 100))
		member_post_notice(space.member->self, vpn);
	space_take_notices(&space);
	struct share_amounts amounts = account_amounts(&share, 0);
	cr_assert_eq(amounts_footprint(&amounts), 100);
	cr_assert_eq(member_backlog(space.member->self), 0);
}

Test(admission, gives_up_on_a_neighbour_that_is_stopped)
{
	make_neighbour_lag();
	cr_assert(!admission_has_room(&admission, &space, at_ms(200)));
	cr_assert(admission_has_room(&admission, &space, at_ms(201)));
}

Test(admission, does_not_wait_for_a_dead_neighbour)
{
	make_neighbour_lag();
	neighbour.member->self->liveness |= FUTEX_OWNER_DIED;
	cr_assert(admission_has_room(&admission, &space, at_ms(2)));
}
