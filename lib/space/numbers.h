// Units of time, and the arithmetic that the pager's modules have in common.
#ifndef SPACE_NUMBERS_H
#define SPACE_NUMBERS_H

#include <stdint.h>

// Times are in nanoseconds, so 5 ms is `5 * MILLISECONDS`.
#define MICROSECONDS UINT64_C(1000)
#define MILLISECONDS UINT64_C(1000000)

// 2^64 divided by the golden ratio: the multiplier of Fibonacci hashing.
#define GOLDEN_RATIO_64 UINT64_C(0x9e3779b97f4a7c15)

static inline uint64_t smaller(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t larger(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

// Steps a linear congruential generator, with Knuth's MMIX multiplier, and returns 32 random bits.
// `*state` may start at any value.
static inline uint64_t random_next(uint64_t *state)
{
	*state = *state * UINT64_C(6364136223846793005) + 1;
	return *state >> 32;
}

#endif
