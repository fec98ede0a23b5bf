// The encoding of a place's life word and of ASIDs, which member.h explains.
#ifndef SHARE_LIVENESS_H
#define SHARE_LIVENESS_H

#include "share/share.h"

#include <linux/futex.h>

enum { ASID_GENERATIONS = (1 << MOSAIC_ASID_BITS) / SHARE_MEMBERS - 1 };

static inline bool liveness_is_free(uint64_t liveness)
{
	return (uint32_t)liveness == 0;
}

static inline bool liveness_is_dead(uint64_t liveness)
{
	return liveness & FUTEX_OWNER_DIED;
}

static inline mosaic_asid liveness_asid(uint64_t liveness, uint32_t index)
{
	return (mosaic_asid)((liveness >> 32) % ASID_GENERATIONS + 1) * SHARE_MEMBERS + index;
}

static inline uint32_t zone_buckets(const struct mosaic_pool *pool)
{
	return (pool->config.buckets + SHARE_ZONES - 1) / SHARE_ZONES;
}

#endif
