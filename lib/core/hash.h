// From a page's key to its front yard and its six backyards. docs/hashing.md has the measurements.
#ifndef MOSAIC_CORE_HASH_H
#define MOSAIC_CORE_HASH_H

#include "core/frames.h"
#include "core/xxh.h"

#include <mosaic/tabulation.h>

// Maps a hash evenly onto [0, range) without dividing.
static inline uint32_t hash_scale(uint32_t hash, uint32_t range)
{
	return (uint32_t)((uint64_t)hash * range >> 32);
}

// One of a key's independent hashes: 0 is for the front yard, 1 to 6 for the backyards.
static inline uint32_t hash_output(const struct mosaic_pool *pool, uint64_t key, unsigned output)
{
	if (pool->config.hash == MOSAIC_HASH_TABULATION)
		return mosaic_tabulation_hash(pool->tables, key, sizeof key, output);
	return xxh_word(key | (uint64_t)output << KEY_BITS, pool->config.seed);
}

// A stripe is as many aligned pages as there are buckets. It puts one page in each bucket, in
// order, from a start of its own.
static inline uint32_t hash_striped(const struct mosaic_pool *pool, uint64_t key)
{
	uint32_t buckets = pool->config.buckets;
	mosaic_vpn vpn = low_bits(key, MOSAIC_VPN_BITS);
	// Exact, since vpn * buckets is below 2^64.
	uint64_t stripe = (uint64_t)((unsigned __int128)vpn * pool->reciprocal >> 64);
	uint32_t start = hash_scale(xxh_word(key - vpn + stripe, pool->config.seed), buckets);
	uint32_t bucket = start + (uint32_t)(vpn - stripe * buckets);
	return bucket < buckets ? bucket : bucket - buckets;
}

static inline uint32_t hash_front(const struct mosaic_pool *pool, uint64_t key)
{
	if (pool->config.hash == MOSAIC_HASH_STRIPED)
		return hash_striped(pool, key);
	return hash_scale(hash_output(pool, key, 0), pool->config.buckets);
}

// Choice i lies in the i-th sixth of the buckets. With ties going to the lowest choice, this is
// Vöcking's always-go-left scheme, which fills backyards more evenly than six free choices.
static inline uint32_t hash_back(const struct mosaic_pool *pool, uint64_t key, unsigned choice)
{
	uint32_t first = pool->config.buckets * choice / MOSAIC_BACK_CHOICES;
	uint32_t end = pool->config.buckets * (choice + 1) / MOSAIC_BACK_CHOICES;
	return first + hash_scale(hash_output(pool, key, 1 + choice), end - first);
}

#endif
