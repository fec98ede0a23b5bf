// One process's managed memory: its ranges, the record of each page, and the frames that they hold.
//
// It moves no bytes, and makes no system call but to get memory. What others must do about a change
// is left here for them to collect: pages to evict, and neighbours that have lost frames.
#ifndef SPACE_SPACE_H
#define SPACE_SPACE_H

#include "share/member.h"
#include "space/location.h"
#include "space/ranges.h"
#include "space/record.h"
#include "space/reserve.h"
#include "space/slab.h"

// Hears that a page has taken a frame or, with MOSAIC_CPFN_NONE, lost one.
typedef void space_listener(void *context, mosaic_vpn vpn, mosaic_cpfn cpfn);

// A set of places in the pool.
struct member_set {
	uint64_t words[SHARE_MEMBERS / 64];
	unsigned count;
};

struct space {
	struct membership *member;
	struct mosaic_pool *pool;
	uint64_t pool_used; // frames, by the last count

	struct ranges ranges;
	struct reserve reserve;
	struct locations locations;
	struct mosaic_table table;
	struct slab slab;
	struct mosaic_leaf *cached, *peeked;
	struct mosaic_leaf *ring; // of the leaves that may have pages to park
	size_t ring_length;
	uint32_t epoch; // how many forks lie between the exec and this process

	uint64_t in_state[PAGE_STATES], by_residency[RESIDENCIES]; // but for ABSENT and NONE
	uint64_t anonymous;					   // pages with that flag
	struct {
		uint64_t mapped, anonymous; // among the pages with RESIDENCY_SHARED
		uint64_t away;		    // see struct leaf_pages
	} shared;
	uint64_t placements, notices; // frames taken, and frames lost to others
	uint32_t lru_refaults;	      // see policy/fault_readahead.h

	struct {
		mosaic_vpn *vpns; // may name pages that are no longer leaving
		size_t count, bytes;
	} leaving;
	struct member_set notified; // that this process has taken frames from

	space_listener *listener; // may be NULL
	void *listener_context;
};

// `space` is zeroed, and `member` has joined its pool.
void space_init(struct space *space, struct membership *member);
void space_finish(struct space *space);

// In a forked child, which has joined anew: every page in RAM gets RESIDENCY_SHARED. Each leaf
// follows when it is next used, so a child that soon executes pays nothing.
void space_after_fork(struct space *space);

// Starts the leaving of pages whose frames others have taken, or a smaller budget has no room for,
// and follows what relatives have done with shared pages. Says if there was any news.
bool space_take_notices(struct space *space);

// Shows the pool what this process holds, and counts what all hold.
void space_publish(struct space *space);

void member_set_add(struct member_set *places, uint32_t place);

// Takes one out of a set that is not empty.
uint32_t member_set_take(struct member_set *places);

static inline uint64_t space_frames(const struct space *space)
{
	return share_frames(space->member->share);
}

static inline uint64_t space_frames_held(const struct space *space)
{
	return space->by_residency[RESIDENCY_FRAME] + space->reserve.count;
}

// A coarse clock that wraps. It ticks 32 times while this process takes as many frames as there
// are.
static inline uint8_t space_era(const struct space *space)
{
	return (uint8_t)(space->placements * 32 / space_frames(space));
}

static inline bool space_any_away(const struct space *space)
{
	const uint64_t *in_state = space->in_state;
	return in_state[PAGE_PARKED] || in_state[PAGE_SWAPPED] || in_state[PAGE_READING];
}

// Whether the pool is so empty that a wasted frame costs nothing.
static inline bool pool_is_roomy(const struct space *space)
{
	return space->pool_used < space_frames(space) / 4 * 3;
}

// Whether others hold a real part of the pool. Each of them has pages in flight too, so each
// keeps fewer.
static inline bool pool_is_shared(const struct space *space)
{
	return space->pool_used > space_frames_held(space) + space_frames(space) / 16;
}

#endif
