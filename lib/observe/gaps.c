#include "observe/gaps.h"

#include "space/span.h"

// Shares of all gaps, as divisors.
enum { SHORTEST = 10, LONGEST = 12, NOISE = 16 };

static const uint64_t max_fault_ns = 50 * MICROSECONDS, max_interruption_ns = 100 * MICROSECONDS;

void gaps_add(struct gaps *gaps, uint64_t ns)
{
	if (gaps->count == GAPS)
		return;
	unsigned at = gaps->count++;
	for (; at && gaps->ns[at - 1] > ns; at--)
		gaps->ns[at] = gaps->ns[at - 1];
	gaps->ns[at] = ns;
}

// Random waits have no memory: those that outlast a short gap do so by the mean wait, whatever a
// fault costs. The very longest may hold an interruption, so they count only as unfinished waits.
uint64_t gaps_work(const struct gaps *gaps)
{
	unsigned count = gaps->count, first = count / SHORTEST, end = count - count / LONGEST;
	if (!count)
		return 0;
	uint64_t fault = gaps->ns[first], waits = 0;
	for (unsigned i = first; i < count; i++) {
		uint64_t excess = i < end ? 0 : gaps->ns[i] - gaps->ns[end - 1];
		waits += gaps->ns[i] - smaller(excess, max_interruption_ns) - fault;
	}
	// Work that is the same in every gap shows only if it is longer than any fault.
	uint64_t steady = fault > max_fault_ns ? fault - max_fault_ns : 0;
	return larger(waits * count / (end - first), count * larger(steady, fault / NOISE) + 1);
}
