// xxHash of one word, inlined so that the shim needs no library.
#ifndef MOSAIC_CORE_XXH_H
#define MOSAIC_CORE_XXH_H

#define XXH_INLINE_ALL
#include <stdint.h>
#include <xxhash.h>

// Returns the 64-bit XXH3 of `word`. With `flatten`, the compiler drops XXH3's branches on the
// length and leaves a dozen instructions.
__attribute__((flatten)) static inline uint64_t xxh_wide(uint64_t word, uint64_t seed)
{
	return XXH3_64bits_withSeed(&word, sizeof word, seed);
}

// Returns the high 32 bits of xxh_wide.
static inline uint32_t xxh_word(uint64_t word, uint64_t seed)
{
	return (uint32_t)(xxh_wide(word, seed) >> 32);
}

#endif
