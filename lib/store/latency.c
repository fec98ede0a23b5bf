#include "store/latency.h"

#include "space/numbers.h"

// A local SSD answers in 20 to 150 us and moves 1 GB/s or more. A cloud volume takes 500 us or
// more.
static const uint64_t quick_request_ns = 300 * MICROSECONDS, quick_page_ns = 4 * MICROSECONDS;

// The first writes to a new file are slow on any disk. Once a disk has been quick, it takes far
// more to show that it has been throttled, and is not merely busy.
enum { SLOW_ANSWERS_AT_FIRST = 128, SLOW_ANSWERS_LATER = 4096 };

void latency_observe(struct latency *latency, unsigned pages, uint64_t ns)
{
	if (ns < quick_request_ns + pages * quick_page_ns)
		*latency = (struct latency){.was_quick = true};
	else if (!latency_is_high(latency))
		latency->slow_answers++;
}

bool latency_is_high(const struct latency *latency)
{
	return latency->slow_answers >=
	       (latency->was_quick ? SLOW_ANSWERS_LATER : SLOW_ANSWERS_AT_FIRST);
}
