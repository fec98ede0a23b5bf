// Estimates how much work a program does between faults, from the *gaps*: the times between them.
// Each gap is the cost of a fault, which is not known, plus some work.
#ifndef OBSERVE_GAPS_H
#define OBSERVE_GAPS_H

#include <stdint.h>

enum { GAPS = 40 }; // how many one burst of observe/sample.h measures; each costs a fault

// A zeroed struct has no gaps.
struct gaps {
	unsigned count;
	uint64_t ns[GAPS]; // in rising order
};

// Adds a gap of `ns` nanoseconds, unless there are GAPS already.
void gaps_add(struct gaps *gaps, uint64_t ns);

// Returns the estimated work in all the gaps together, in nanoseconds. It is 0 only if there are no
// gaps.
uint64_t gaps_work(const struct gaps *gaps);

#endif
