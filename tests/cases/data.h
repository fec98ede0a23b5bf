// Memory whose every word can be checked. It does not compress, unless the environment has
// TEST_COMPRESSIBLE: then most pages do, some far more than others.
#ifndef CASES_DATA_H
#define CASES_DATA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>

#define MIB ((size_t)1 << 20)
#define PAGE ((size_t)4096)
#define RW (PROT_READ | PROT_WRITE)
#define ANON (MAP_PRIVATE | MAP_ANONYMOUS)

_Noreturn void check_failed(const char *file, int line, const char *condition);

static inline void check(bool ok, const char *file, int line, const char *condition)
{
	if (!ok)
		check_failed(file, line, condition);
}

// Ends the process with a message unless `condition` is true.
#define CHECK(condition) check((condition), __FILE__, __LINE__, #condition)

// SplitMix64's finaliser.
static inline uint64_t mix(uint64_t x)
{
	x += 0x9e3779b97f4a7c15;
	x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
	x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
	return x ^ (x >> 31);
}

// Returns the word of test data that belongs at `position`.
uint64_t word_at(uint64_t position);

// Writes word_at(seed + n) at each offset n, so the range from n on is as if filled from `seed +
// n`. Returns `start`, which must be neither NULL nor MAP_FAILED.
__attribute__((returns_nonnull)) void *fill(void *start, size_t bytes, uint64_t seed);

// Returns whether the range is as fill() from `seed` leaves it. Prints the first word that differs.
bool holds(const void *start, size_t bytes, uint64_t seed);

// Returns whether the range is all zeros. Prints the first word that is not.
bool zero(const void *start, size_t bytes);

#endif
