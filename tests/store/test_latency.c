// Telling a slow disk from a fast one, on made-up timings.
#include "space/span.h"
#include "store/latency.h"
#include "support/support.h"

TestSuite(latency, .timeout = 60);

static struct latency latency;

static bool is_high_after(unsigned requests, unsigned pages, uint64_t microseconds)
{
	while (requests--)
		latency_observe(&latency, pages, microseconds * MICROSECONDS);
	return latency_is_high(&latency);
}

Test(latency, a_cloud_volume_is_soon_known)
{
	cr_assert(!is_high_after(10, 1, 667));
	cr_assert(is_high_after(200, 64, 667));
}

Test(latency, a_busy_ssd_does_not_count_as_slow)
{
	for (int round = 0; round < 20; round++) {
		cr_assert(!is_high_after(1, 64, 400));
		cr_assert(!is_high_after(1000, 1, 5000));
	}
}

Test(latency, a_disk_that_is_throttled_for_a_while_is_followed)
{
	cr_assert(!is_high_after(100, 1, 80));
	cr_assert(is_high_after(5000, 1, 2000));
	cr_assert(!is_high_after(1, 1, 80));
}
