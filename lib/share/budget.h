// A budget that changes while its jobs run.
//
// A pool can withhold up to three quarters of its frames and stay as full as ever, but no more: a
// bucket of a few frames conflicts early. So the segment has *levels*, pools that differ fourfold
// in size, up to the machine's RAM. Untouched, they cost only address space.
//
// The budget is one word, from which follow the level and what it withholds. Anyone may change it.
// Each member then *follows* when it next runs: it places again, with their stamps, those of its
// pages that are in withheld frames or in another level, so the oldest are the ones that leave. No
// bytes move but theirs. Until then a member goes on in its old level, and nobody waits for it.
#ifndef SHARE_BUDGET_H
#define SHARE_BUDGET_H

#include "share/share.h"

enum { SHARE_MIN_BUDGET_BYTES = 8 << 20 };

struct share_budget {
	uint64_t bytes;
	bool automatic; // the host may change it
};

static inline uint64_t budget_word(struct share_budget budget)
{
	return budget.bytes << 1 | budget.automatic;
}

struct share_budget share_budget(const struct share *share);

// The range of a resize.
uint64_t share_least_bytes(const struct share *share);
uint64_t share_most_bytes(const struct share *share);

// Sets the budget, brought within that range, and wakes the members.
void share_resize(struct share *share, struct share_budget budget);

// Likewise, but only if it is still automatic.
void share_adjust(struct share *share, uint64_t bytes);

// Returns how many of an automatic budget's frames must be left to clean page cache. The kernel can
// give those to a neighbour at once. Only a pool whose members are all on the file engine has any.
uint64_t share_cache_frames(const struct share *share);

// For a process that does not fit and is about to fork. Lowers an automatic budget to what the host
// has set aside for that case, and has the host keep it there. Returns false if the budget is
// fixed.
bool share_prepare_fork(struct share *share);

// The level of the present budget, for those who only look.
struct mosaic_pool share_present_pool(const struct share *share);

// Whether a member has yet to follow. It costs a few loads.
bool share_resized(const struct share *share);

struct share_move {
	struct mosaic_pool from; // where the member's CPFNs lead
	bool all;		 // it is another level, so no page keeps its frame
	bool any;		 // false if every page does
};

// Makes `share->pool` the present level. Unless every page keeps its frame, the caller must then
// pass each that has one to share_follow_page(), before it places or decodes any other.
struct share_move share_follow_begin(struct share *share, struct share_member *self);

enum follow_action {
	FOLLOW_KEEP,  // it keeps its frame
	FOLLOW_PLACE, // it has none now, and is to be placed with `*stamp`
	FOLLOW_EVICT, // it has none now, and is older than any page that it could displace
};

enum follow_action share_follow_page(struct share *share, struct share_move *move,
				     struct mosaic_page page, mosaic_cpfn cpfn,
				     mosaic_stamp *stamp);

// Ends what share_follow_begin() began.
void share_follow_end(const struct share *share, struct share_member *self);

// Gives back the memory of levels that every member has left. For the host.
void share_retire_levels(struct share *share);

#endif
