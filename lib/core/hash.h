// The hashes from a page's key (frames.h) to the buckets of its front yard and its six backyards.
// docs/hashing.md has the measurements.
//
// For the striped hash, a stripe is as many aligned pages as the pool has buckets, and a band is 16
// aligned stripes.
#ifndef MOSAIC_CORE_HASH_H
#define MOSAIC_CORE_HASH_H

#include "core/frames.h"
#include "core/xxh.h"

#include <mosaic/tabulation.h>

enum {
	BAND_BITS = 4,
	BAND_STRIPES = 1 << BAND_BITS,
	// One key gives several independent xxHash outputs, by putting the output's number in the
	// four bits above the key. Numbers 0 to 6 are those of hash_output; the next two hash a
	// band.
	OUTPUT_SHUFFLES = 1 + MOSAIC_BACK_CHOICES,
	OUTPUT_ROTATION,
};

// Maps `hash` evenly onto [0, range) without dividing.
static inline uint32_t hash_scale(uint32_t hash, uint32_t range)
{
	return (uint32_t)((uint64_t)hash * range >> 32);
}

// Returns one of the independent hashes of `key`: `output` is 0 for the front yard, and 1 to 6 for
// the backyards.
static inline uint32_t hash_output(const struct mosaic_pool *pool, uint64_t key, unsigned output)
{
	if (pool->config.hash == MOSAIC_HASH_TABULATION)
		return mosaic_tabulation_hash(pool->tables, key, sizeof key, output);
	return xxh_word(key | (uint64_t)output << KEY_BITS, pool->config.seed);
}

// Divides by multiplying. The result is exact, since `dividend` times the number of buckets is
// below 2^64.
static inline uint64_t divide_by_buckets(const struct mosaic_pool *pool, uint64_t dividend)
{
	return (uint64_t)((unsigned __int128)dividend * pool->reciprocal >> 64);
}

// Returns where a permutation of 0 to 15 sends `index`. The low 24 bits of `random` pick the
// permutation.
static inline uint32_t shuffle_band(uint32_t index, uint32_t random)
{
#pragma GCC unroll 3
	for (unsigned round = 0; round < 3; round++, random >>= 2 * BAND_BITS) {
		index = (index * (random | 1) + (random >> BAND_BITS)) % BAND_STRIPES;
		index ^= index >> BAND_BITS / 2;
	}
	return index;
}

// Returns the bucket of the first page of `stripe`, not yet reduced modulo the number of buckets.
// `space` is the ASID's part of a key.
//
// Independent starts would be enough for dense memory. But if a program used every other page, or
// half of each stripe, chance would decide which half of the buckets each stripe loads. So the 16
// stripes of a band draw two things without replacement: the sixteenth of the pool in which they
// start, and their start's remainder by 16.
static inline uint32_t stripe_start(const struct mosaic_pool *pool, uint64_t space, uint64_t stripe)
{
	uint64_t seed = pool->config.seed, band = space | stripe >> BAND_BITS;
	uint64_t shuffles = xxh_wide(band | (uint64_t)OUTPUT_SHUFFLES << KEY_BITS, seed);
	uint32_t rotation = xxh_word(band | (uint64_t)OUTPUT_ROTATION << KEY_BITS, seed);

	uint32_t index = stripe % BAND_STRIPES;
	uint32_t part = shuffle_band(index, (uint32_t)shuffles);
	uint32_t remainder = shuffle_band(index, (uint32_t)(shuffles >> 32));
	uint32_t rough = part << (32 - BAND_BITS) | xxh_word(space | stripe, seed) >> BAND_BITS;
	return hash_scale(rough, pool->config.buckets) / BAND_STRIPES * BAND_STRIPES + remainder +
	       hash_scale(rotation, pool->config.buckets);
}

// Returns the front bucket of `key` under the striped hash: the pages of a stripe go to consecutive
// buckets, from the stripe's own start.
static inline uint32_t hash_striped(const struct mosaic_pool *pool, uint64_t key)
{
	mosaic_vpn vpn = low_bits(key, MOSAIC_VPN_BITS);
	uint64_t position = stripe_start(pool, key - vpn, divide_by_buckets(pool, vpn)) + vpn;
	return (uint32_t)(position - divide_by_buckets(pool, position) * pool->config.buckets);
}

// Returns the bucket whose front yard `key` may use.
static inline uint32_t hash_front(const struct mosaic_pool *pool, uint64_t key)
{
	if (pool->config.hash == MOSAIC_HASH_STRIPED)
		return hash_striped(pool, key);
	return hash_scale(hash_output(pool, key, 0), pool->config.buckets);
}

// Returns the bucket of backyard `choice`, from 0 to 5, for `key`. Choice i lies in the i-th sixth
// of the buckets. With ties going to the lowest choice, this is Vöcking's always-go-left scheme,
// which fills backyards more evenly than six free choices.
static inline uint32_t hash_back(const struct mosaic_pool *pool, uint64_t key, unsigned choice)
{
	uint32_t first = pool->config.buckets * choice / MOSAIC_BACK_CHOICES;
	uint32_t end = pool->config.buckets * (choice + 1) / MOSAIC_BACK_CHOICES;
	return first + hash_scale(hash_output(pool, key, 1 + choice), end - first);
}

#endif
