// One process's managed memory: its ranges, the record of each page, and the frames that the pages
// hold.
//
// lib/space moves no bytes, and makes no system call except to get memory. It leaves the
// consequences of a change for the engine to collect: pages to evict in `leaving`, and other
// processes that have lost frames in `notified`.
//
// Nothing here takes a lock. The engine lets only one thread at a time use a space, normally its
// handler or scanner. Other processes use the pool at the same time, and may take a page's frame at
// any moment.
//
// A *turnover* of the pool is the time in which as many frames are taken as the pool has.
#ifndef SPACE_SPACE_H
#define SPACE_SPACE_H

#include "share/member.h"
#include "space/location.h"
#include "space/member_set.h"
#include "space/ranges.h"
#include "space/record.h"
#include "space/reserve.h"
#include "space/slab.h"

// Is called when page `vpn` has taken the frame `cpfn` or, with MOSAIC_CPFN_NONE, has lost its
// frame.
typedef void space_listener(void *context, mosaic_vpn vpn, mosaic_cpfn cpfn);

struct space {
	struct membership *member;
	struct share *share; // the segment that `member` has joined
	struct mosaic_pool *pool;
	uint64_t pool_used; // the frames that all processes held at the last space_publish()

	struct ranges ranges; // the managed pages
	struct reserve reserve;
	struct locations locations;
	struct mosaic_table table;
	struct slab slab;	    // the table's memory
	struct mosaic_leaf *cached; // the last result of leaf_find() or leaf_next()
	struct mosaic_leaf *peeked; // the last result of leaf_peek()

	// The circular list of the leaves that may have pages to park, at the leaf that aging
	// visits next. NULL if the list is empty.
	struct mosaic_leaf *ring;
	size_t ring_length;

	uint32_t epoch; // how many forks lie between the exec and this process

	// Counts of pages. Those for PAGE_ABSENT and RESIDENCY_NONE mean nothing.
	uint64_t in_state[PAGE_STATES];
	uint64_t by_residency[RESIDENCIES];
	uint64_t anonymous; // pages with the flag `anonymous`
	struct {
		uint64_t mapped;    // mapped pages with RESIDENCY_SHARED
		uint64_t anonymous; // anonymous pages with RESIDENCY_SHARED
		uint64_t away;	    // swapped pages that a relative counts instead
	} shared;

	uint64_t placements;   // how many frames this process has taken
	uint64_t notices;      // how many notices it has had, mostly of frames that others took
	uint32_t lru_refaults; // see policy/drop_behind.h

	// The eviction queue. It may name a page twice, or a page that is no longer leaving.
	struct {
		mosaic_vpn *vpns;
		size_t count;
		size_t bytes; // allocated for `vpns`
	} leaving;

	struct member_set notified; // members that have been posted a notice, and may need waking

	space_listener *listener; // may be NULL
	void *listener_context;
};

// Sets up a zeroed `space`, with no managed pages. `member` must have joined its pool.
void space_init(struct space *space, struct membership *member);

// Frees the space's memory and zeroes the struct. The frames of its pages are not released.
void space_finish(struct space *space);

// Gives every page in RAM RESIDENCY_SHARED. Call this in a forked child, once the child has joined
// the pool. Each leaf is updated only when it is next used, so a child that soon calls exec pays
// nothing.
void space_after_fork(struct space *space);

// Acts on what other processes have done. Pages start leaving if their frames were taken or a
// smaller budget has no room for them, and shared pages follow their owners. Returns whether there
// was a notice or a new budget.
bool space_take_notices(struct space *space);

// Writes this process's page counts to its gauges in the shared segment, advances its heartbeat,
// and updates `pool_used`.
void space_publish(struct space *space);

// Returns the budget of the whole pool, in frames. It may change at any time.
static inline uint64_t space_frames(const struct space *space)
{
	return share_frames(space->share);
}

// Returns how many frames this process holds, for its pages and for the reserve.
static inline uint64_t space_frames_held(const struct space *space)
{
	return space->by_residency[RESIDENCY_FRAME] + space->reserve.count;
}

// Returns the settings that the pool was made with.
static inline const struct share_settings *space_settings(const struct space *space)
{
	const struct share *share = space->share;
	return share_settings(share);
}

// Whether policy may adjust stamps. It may not under `--timestamps paper`, where a stamp is always
// the last access seen.
static inline bool space_stamps_adapt(const struct space *space)
{
	return space_settings(space)->stamps == SHARE_STAMPS_ADAPTIVE;
}

// Returns one of the counters of this process's member slot.
static inline uint64_t space_counter(const struct space *space, enum share_counter counter)
{
	const struct share_member *self = space->member->self;
	return self->counters[counter];
}

// Returns the member index of `member`, which is any member of the space's pool.
static inline uint32_t space_member_index(const struct space *space,
					  const struct share_member *member)
{
	return (uint32_t)(member - space->share->members);
}

// With this many, the eight bits of an era tell apart the last eight turnovers.
enum { ERAS_PER_TURNOVER = 32 };

// Returns the time on a coarse clock that wraps, and that is driven by the frames that this process
// takes.
static inline uint8_t space_era(const struct space *space)
{
	return (uint8_t)(space->placements * ERAS_PER_TURNOVER / space_frames(space));
}

// Whether any page is parked, swapped or being read.
static inline bool space_any_away(const struct space *space)
{
	const uint64_t *in_state = space->in_state;
	return in_state[PAGE_PARKED] || in_state[PAGE_SWAPPED] || in_state[PAGE_READING];
}

// Whether this process's swapped pages come to less than an eighth of the budget. Nearly every
// frame of such a job is in use, so a page that is brought in for nothing displaces one that is
// needed.
static inline bool space_almost_fits(const struct space *space)
{
	return space->in_state[PAGE_SWAPPED] < space_frames(space) / 8;
}

// Whether over a quarter of the pool is free. That is far from the load at which buckets conflict,
// so a wasted frame costs nothing.
static inline bool pool_is_roomy(const struct space *space)
{
	return space->pool_used < space_frames(space) / 4 * 3;
}

// Whether other processes hold over a sixteenth of the pool. They then have pages in flight too, so
// this process should keep fewer.
static inline bool pool_is_shared(const struct space *space)
{
	return space->pool_used > space_frames_held(space) + space_frames(space) / 16;
}

#endif
