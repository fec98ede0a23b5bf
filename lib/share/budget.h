// The pool's budget, and how it changes while jobs run.
//
// A pool shrinks by *withholding* frames in each bucket. It can withhold up to three quarters of
// them and still fill as well as ever, but a bucket with fewer frames conflicts early. So the
// segment has *levels*: pools that differ fourfold in size, up to the machine's RAM. An untouched
// level costs only address space.
//
// The budget is one word, which decides the level and what it withholds. Any process may change
// that word. Each member then *follows* when it next runs: it places again, with their stamps,
// those of its pages that are in withheld frames or in another level, so the oldest are the ones
// that leave RAM. No other bytes move. Until then a member goes on in its old level, and nobody
// waits for it.
#ifndef SHARE_BUDGET_H
#define SHARE_BUDGET_H

#include "share/share.h"

enum {
	SHARE_MIN_BUDGET_BYTES = 8 << 20,
	// An automatic budget leaves this share of the limit free: a tenth. host/autobudget.c says
	// why.
	SHARE_MARGIN_OF_LIMIT = 10,
};

// Returns the memory limit under which an automatic budget would be `budget_bytes`.
// `overhead_bytes` is all else that the limit must hold, except its margin.
static inline double share_limit_for(double budget_bytes, double overhead_bytes)
{
	return (budget_bytes + overhead_bytes) * SHARE_MARGIN_OF_LIMIT /
	       (SHARE_MARGIN_OF_LIMIT - 1);
}

struct share_budget {
	uint64_t bytes;
	bool automatic; // the host keeps adjusting `bytes` to the memory limit
};

// Returns `budget` as the header stores it.
static inline uint64_t budget_word(struct share_budget budget)
{
	return budget.bytes << 1 | budget.automatic;
}

// Returns the present budget.
struct share_budget share_budget(const struct share *share);

// Returns the smallest budget that this pool can take.
uint64_t share_least_bytes(const struct share *share);

// Returns the largest budget that this pool can take.
uint64_t share_most_bytes(const struct share *share);

// Sets the budget, clamped to what the pool can take, and wakes the members.
void share_resize(struct share *share, struct share_budget budget);

// Sets an automatic budget to `bytes`, clamped, and wakes the members. Does nothing if the budget
// is fixed, or if another process changes it at the same moment.
void share_adjust(struct share *share, uint64_t bytes);

// Returns how many of the budget's frames may hold only clean page cache, which the kernel can give
// to another program at once. That is 0 unless the budget is automatic and every member is on the
// file engine.
uint64_t share_cache_frames(const struct share *share);

// Makes room for the child of a process that has pages on disk and is about to fork: lowers an
// automatic budget to a figure that the host has worked out, and has the host keep it there for a
// while. Returns false, and does nothing, if the budget is fixed.
bool share_prepare_fork(struct share *share);

// Returns the level of the present budget, for reading its figures. `share->pool` may be an older
// one.
struct mosaic_pool share_present_pool(const struct share *share);

// Returns whether this process has yet to follow a change of budget. It costs a few loads.
bool share_resized(const struct share *share);

// What following a budget means for a member's pages.
struct share_move {
	struct mosaic_pool from; // the level that the member's CPFNs refer to
	bool all;		 // the level has changed, so no page keeps its frame
	bool any;		 // some page may lose its frame
};

// Begins to follow the budget: makes `share->pool` the present level. If the result has `any`, the
// caller must pass every page that holds a frame to share_follow_page(), before it places or
// decodes any other page. Only the pager of the member `self` may call this.
struct share_move share_follow_begin(struct share *share, struct share_member *self);

enum follow_action {
	FOLLOW_KEEP,  // the page keeps its frame
	FOLLOW_PLACE, // the page has no frame now; the caller places it again with `*stamp`
	FOLLOW_EVICT, // the page has no frame now, and is older than any that it could displace
};

// Releases the frame `cpfn` of `page` if the new budget does not allow it, and returns what the
// caller must do with the page. Unless that is FOLLOW_KEEP, `*stamp` is set to the page's
// timestamp.
enum follow_action share_follow_page(struct share *share, struct share_move *move,
				     struct mosaic_page page, mosaic_cpfn cpfn,
				     mosaic_stamp *stamp);

// Publishes that `self` has followed the budget, and has no frames in any other level.
void share_follow_end(const struct share *share, struct share_member *self);

// Gives the kernel back the memory of levels that every member has left. Only the host calls this.
void share_retire_levels(struct share *share);

#endif
