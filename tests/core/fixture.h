// Pools for tests, in memory that forked children share, and seeded random numbers.
#ifndef MOSAIC_TESTS_CORE_FIXTURE_H
#define MOSAIC_TESTS_CORE_FIXTURE_H

#include <criterion/criterion.h>
#include <mosaic/pool.h>

enum { HASHES = MOSAIC_HASH_TABULATION + 1 };

// Like cr_assert, but silent and cheap when it holds, so that it can run millions of times.
#define CHECK(condition) ((condition) ? (void)0 : check_failed(#condition, __FILE__, __LINE__))
_Noreturn void check_failed(const char *condition, const char *file, int line);

struct fixture {
	struct mosaic_pool pool;
	struct mosaic_pool_config config;
	void *memory; // followed by an inaccessible page
	size_t bytes;
};

void fixture_init(struct fixture *fixture, uint32_t buckets, enum mosaic_hash hash, uint64_t seed);
void fixture_finish(struct fixture *fixture);

// Places a page with a fresh stamp.
struct mosaic_placement fixture_place(struct fixture *fixture, struct mosaic_page page);

// Returns zeroed memory that forked children share.
void *map_shared(size_t bytes);

// Advances `*state` and returns 64 random bits.
uint64_t random_word(uint64_t *state);

bool same_page(struct mosaic_page a, struct mosaic_page b);

// Returns the CPFN of frame `offset` in backyard `choice`.
mosaic_cpfn back_cpfn(unsigned choice, unsigned offset);

#endif
