// Choosing between polling and sleeping, on simulated machines.
#include "policy/spin.h"

#include <criterion/criterion.h>
#include <stdlib.h>

enum { READS = 200000 };

// How long a read takes if the handler polls, and if it sleeps.
struct machine {
	uint64_t polled_ns, slept_ns;
};

static const struct machine slow_to_wake = {40000, 55000}, short_of_cores = {70000, 55000};

// Returns the share of reads that polling saw finish. The program's own speed keeps changing.
static double share_polled(struct spin *spin, struct machine machine)
{
	uint64_t now = spin->round_start, work_ns = 0;
	unsigned polled = 0;
	srand48(1);
	for (int i = 0; i < READS; i++) {
		if (i % 1000 == 0)
			work_ns = (uint64_t)(drand48() * 60000);
		spin_count_read(spin, now);
		bool seen = spin_limit(spin, SPIN_FOR_READ) >= machine.polled_ns;
		if (!seen)
			spin_slept(spin, SPIN_FOR_READ, machine.slept_ns);
		polled += seen;
		now += work_ns + (seen ? machine.polled_ns : machine.slept_ns);
	}
	return (double)polled / READS;
}

Test(spin, polls_for_reads_only_while_that_is_faster)
{
	struct spin spin = {0};
	cr_assert_gt(share_polled(&spin, slow_to_wake), 0.9);
	cr_assert_lt(share_polled(&spin, short_of_cores), 0.25);
	cr_assert_lt(share_polled(&spin, short_of_cores), 0.1);
	cr_assert_gt(share_polled(&spin, slow_to_wake), 0.75);
}

Test(spin, does_not_poll_for_a_slow_disk)
{
	struct spin spin = {0};
	share_polled(&spin, slow_to_wake);
	share_polled(&spin, (struct machine){5000000, 5015000});
	cr_assert_eq(spin.ns[SPIN_FOR_READ], 0);
}

Test(spin, polls_for_faults_only_while_they_come_soon)
{
	struct spin spin = {0};
	for (int i = 0; i < 20; i++)
		spin_slept(&spin, SPIN_FOR_FAULT, 30000);
	cr_assert_geq(spin_limit(&spin, SPIN_FOR_FAULT), 30000);
	cr_assert_leq(spin_limit(&spin, SPIN_FOR_FAULT), 100000);
	cr_assert_eq(spin_limit(&spin, SPIN_FOR_READ), 0);
	for (int i = 0; i < 20; i++)
		spin_slept(&spin, SPIN_FOR_FAULT, 1000000);
	cr_assert_eq(spin_limit(&spin, SPIN_FOR_FAULT), 0);
}
