// The encoding of a place's life word and of ASIDs, which member.h explains.
#ifndef SHARE_LIFE_H
#define SHARE_LIFE_H

#include "share/share.h"

#include <linux/futex.h>

enum { LIFE_GENERATIONS = (1 << MOSAIC_ASID_BITS) / SHARE_MEMBERS - 1 };

static inline bool life_free(uint64_t life)
{
	return (uint32_t)life == 0;
}

static inline bool life_dead(uint64_t life)
{
	return life & FUTEX_OWNER_DIED;
}

static inline mosaic_asid life_asid(uint64_t life, uint32_t place)
{
	return (mosaic_asid)((life >> 32) % LIFE_GENERATIONS + 1) * SHARE_MEMBERS + place;
}

static inline uint32_t zone_buckets(const struct mosaic_pool *pool)
{
	return (pool->config.buckets + SHARE_ZONES - 1) / SHARE_ZONES;
}

#endif
