// What the four workloads share: arguments, memory, random numbers and checking results.
//
// Each runs as `NAME MIB [OPERATIONS]`, fills MIB mebibytes (a fraction is allowed), checks its own
// result, and prints one line that is the same on every run.
#ifndef WORKLOADS_WORKLOAD_H
#define WORKLOADS_WORKLOAD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct workload {
	size_t bytes;
	uint64_t operations; // 0 if not given
};

// Parses MIB [OPERATIONS], and exits with status 2 if they are bad. `operations` is what the usage
// message calls the second argument.
struct workload workload_arguments(int argc, char **argv, const char *operations);

// Returns a zeroed, page-aligned array of `count` items of `size` bytes. Exits if there is no
// memory.
void *workload_array(size_t count, size_t size);

// Prints that the result is wrong because of `what`, and exits with status 1.
_Noreturn void workload_fail(const char *what);

static inline void workload_check(bool holds, const char *what)
{
	if (!holds)
		workload_fail(what);
}

// Advances `*state` and returns 64 random bits, by Vigna's SplitMix64.
static inline uint64_t random_next(uint64_t *state)
{
	uint64_t bits = *state += 0x9e3779b97f4a7c15;
	bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
	bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
	return bits ^ bits >> 31;
}

// Maps 64 random `bits` evenly onto [0, limit).
static inline uint64_t scale_below(uint64_t bits, uint64_t limit)
{
	return (uint64_t)((unsigned __int128)bits * limit >> 64);
}

static inline uint64_t random_below(uint64_t *state, uint64_t limit)
{
	return scale_below(random_next(state), limit);
}

// Returns a random number in [0, 1).
static inline double random_unit(uint64_t *state)
{
	return (double)(int64_t)(random_next(state) >> 11) * 0x1p-53;
}

#endif
