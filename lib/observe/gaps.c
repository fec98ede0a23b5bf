#include "observe/gaps.h"

#include "space/numbers.h"

enum {
	// The gap that a tenth are shorter than stands for a fault alone. The very shortest would
	// be too noisy.
	SHORTEST_DIVISOR = 10,

	LONGEST_DIVISOR = 12, // The longest twelfth of the gaps may include an interruption.

	// Work of less than a sixteenth of a fault cannot be told from noise, so at least that much
	// is assumed.
	NOISE_DIVISOR = 16,
};

// No fault alone costs more than this, so the rest of even the shortest gap is work.
static const uint64_t max_bare_fault_ns = 50 * MICROSECONDS;

// At most this much of a long gap is put down to an interruption.
static const uint64_t max_interruption_ns = 100 * MICROSECONDS;

void gaps_add(struct gaps *gaps, uint64_t ns)
{
	if (gaps->count == GAPS)
		return;
	unsigned at = gaps->count++;
	for (; at && gaps->ns[at - 1] > ns; at--)
		gaps->ns[at] = gaps->ns[at - 1];
	gaps->ns[at] = ns;
}

// The work is taken to be exponentially distributed, and so memoryless: the gaps that outlast a
// short one do so by the mean work, whatever a fault costs. The longest gaps count as censored
// observations.
uint64_t gaps_work(const struct gaps *gaps)
{
	unsigned count = gaps->count, first = count / SHORTEST_DIVISOR,
		 end = count - count / LONGEST_DIVISOR;
	if (!count)
		return 0;
	uint64_t fault = gaps->ns[first], waits = 0;
	for (unsigned i = first; i < count; i++) {
		uint64_t excess = i < end ? 0 : gaps->ns[i] - gaps->ns[end - 1];
		waits += gaps->ns[i] - smaller(excess, max_interruption_ns) - fault;
	}
	// Work that is the same in every gap shows only if it is longer than any fault.
	uint64_t steady = fault > max_bare_fault_ns ? fault - max_bare_fault_ns : 0;
	return larger(waits * count / (end - first),
		      count * larger(steady, fault / NOISE_DIVISOR) + 1);
}
