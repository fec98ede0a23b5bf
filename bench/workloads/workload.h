// What the four workloads share: arguments, memory, random numbers and the verdict.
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

// Exits with status 2 on bad arguments. `operations` names the second one.
struct workload workload_arguments(int argc, char **argv, const char *operations);

// Zeroed and page-aligned. Exits if there is no memory.
void *workload_array(size_t count, size_t size);

_Noreturn void workload_fail(const char *what);

static inline void workload_check(bool holds, const char *what)
{
	if (!holds)
		workload_fail(what);
}

// Vigna's SplitMix64.
static inline uint64_t random_next(uint64_t *state)
{
	uint64_t bits = *state += 0x9e3779b97f4a7c15;
	bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
	bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
	return bits ^ bits >> 31;
}

static inline uint64_t scale_below(uint64_t bits, uint64_t limit)
{
	return (uint64_t)((unsigned __int128)bits * limit >> 64);
}

static inline uint64_t random_below(uint64_t *state, uint64_t limit)
{
	return scale_below(random_next(state), limit);
}

// From 0 up to, but not including, 1.
static inline double random_unit(uint64_t *state)
{
	return (double)(int64_t)(random_next(state) >> 11) * 0x1p-53;
}

#endif
