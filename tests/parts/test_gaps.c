// Telling work from the cost of faults, on gaps whose parts are known.
#include "observe/gaps.h"

#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>

enum { BURSTS = 200, FAULT_NS = 13000 };

static double mean_work_found(double work_ns, uint64_t interruption_ns)
{
	double total = 0;
	srand48(1);
	for (int burst = 0; burst < BURSTS; burst++) {
		struct gaps gaps = {0};
		for (int i = 0; i < GAPS; i++)
			gaps_add(&gaps, FAULT_NS + (uint64_t)(-work_ns * log(1 - drand48())) +
						(i == burst % GAPS ? interruption_ns : 0));
		total += (double)gaps_work(&gaps);
	}
	return total / BURSTS / GAPS;
}

Test(gaps, work_is_found_whether_shorter_or_longer_than_a_fault)
{
	for (unsigned work_ns = 2000; work_ns <= 2000000; work_ns *= 10)
		cr_assert_float_eq(mean_work_found(work_ns, 0) / work_ns, 1, 0.1, "%u ns", work_ns);
}

Test(gaps, an_interruption_is_not_work)
{
	cr_assert_float_eq(mean_work_found(2000, 80000) / 2000, 1, 0.1);
}

Test(gaps, long_steady_work_is_found)
{
	struct gaps gaps = {0};
	for (int i = 0; i < GAPS; i++)
		gaps_add(&gaps, FAULT_NS + 1000000);
	cr_assert_float_eq((double)gaps_work(&gaps) / GAPS / 1000000, 1, 0.1);
}

Test(gaps, only_no_gaps_are_no_work)
{
	struct gaps gaps = {0};
	cr_assert_eq(gaps_work(&gaps), 0);
	for (int i = 0; i < 2 * GAPS; i++) {
		gaps_add(&gaps, FAULT_NS);
		cr_assert_gt(gaps_work(&gaps), 0);
	}
	cr_assert_eq(gaps.count, GAPS);
}
