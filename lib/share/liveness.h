// The encoding of a member slot's `liveness` word, of ASIDs and of zones.
//
// The word's high half is the slot's generation, which rises each time the slot is freed. The low
// half is a robust futex: 0 while the slot is free, the pager's thread id while that thread lives,
// and FUTEX_OWNER_DIED, written by the kernel, once it has ended for any reason, an exec included.
//
// An ASID combines the slot's index with its generation, so a slow reaper cannot free the frames of
// the slot's next member.
#ifndef SHARE_LIVENESS_H
#define SHARE_LIVENESS_H

#include "share/share.h"

#include <linux/futex.h>

enum { ASID_GENERATIONS = (1 << MOSAIC_ASID_BITS) / SHARE_MEMBERS - 1 };

static inline bool liveness_is_free(uint64_t liveness)
{
	return (uint32_t)liveness == 0;
}

// Returns whether the slot's member has ended and has yet to be reaped.
static inline bool liveness_is_dead(uint64_t liveness)
{
	return liveness & FUTEX_OWNER_DIED;
}

// Returns the ASID of the member in slot `index`, which is never 0.
static inline mosaic_asid liveness_asid(uint64_t liveness, uint32_t index)
{
	return (mosaic_asid)((liveness >> 32) % ASID_GENERATIONS + 1) * SHARE_MEMBERS + index;
}

// Returns how many buckets of `pool` are in each of its SHARE_ZONES zones.
static inline uint32_t zone_buckets(const struct mosaic_pool *pool)
{
	return (pool->config.buckets + SHARE_ZONES - 1) / SHARE_ZONES;
}

#endif
