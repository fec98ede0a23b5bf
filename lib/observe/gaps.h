// How much work a program does between faults, from the time between them. Each gap is the cost of
// a fault, which is not known, and then some work.
#ifndef OBSERVE_GAPS_H
#define OBSERVE_GAPS_H

#include <stdint.h>

enum { GAPS = 40 };

// Zeroed, it is empty.
struct gaps {
	unsigned count;
	uint64_t ns[GAPS]; // from the least
};

void gaps_add(struct gaps *gaps, uint64_t ns);

// The work in all of them, in nanoseconds. It is 0 only if there are none.
uint64_t gaps_work(const struct gaps *gaps);

#endif
