#include "cases/data.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

void check_failed(const char *file, int line, const char *condition)
{
	dprintf(2, "%s:%d: failed in process %d, with errno %d: %s\n", file, line, getpid(), errno,
		condition);
	_exit(1);
}

void *fill(void *start, size_t bytes, uint64_t seed)
{
	CHECK(start && start != MAP_FAILED);
	volatile uint64_t *words = start;
	for (size_t i = 0; i < bytes / 8; i++)
		words[i] = mix(seed + 8 * i);
	return start;
}

static bool matches(const void *start, size_t bytes, uint64_t seed, uint64_t mask)
{
	CHECK(start && start != MAP_FAILED);
	const volatile uint64_t *words = start;
	for (size_t i = 0; i < bytes / 8; i++) {
		uint64_t found = words[i], expected = mix(seed + 8 * i) & mask;
		if (found != expected) {
			dprintf(2, "wrong word at %p + %#zx: %016" PRIx64 ", not %016" PRIx64 "\n",
				start, 8 * i, found, expected);
			return false;
		}
	}
	return true;
}

bool holds(const void *start, size_t bytes, uint64_t seed)
{
	return matches(start, bytes, seed, UINT64_MAX);
}

bool zero(const void *start, size_t bytes)
{
	return matches(start, bytes, 0, 0);
}
