// Estimates how many pages the job would fetch under each larger budget. A page is *fetched* when
// it comes back from the compressed tier or the disk.
//
// Evicted pages are kept in a stack, in the order of their eviction. A page that is fetched from
// under d others would have stayed in a pool that was d frames larger (Mattson and others, 1970).
// The budget that each fetch needed is recorded in the pool's account (share/account.h). The stack
// has only a few thousand pages, each with a *weight* for those that it stands for, so its cost
// does not grow with the job.
//
// The caller serializes all calls.
#ifndef OBSERVE_CURVE_H
#define OBSERVE_CURVE_H

#include "share/member.h"

// A zeroed struct is ready for use. It maps its memory at the first eviction.
struct curve {
	struct curve_stack *stack;
	uint32_t length; // of the stack, including the gaps that fetched pages have left
	uint32_t period; // About one in this many evicted pages joins the stack.
	uint32_t due;	 // evictions until the next one that does
	uint64_t weight; // of all pages in the stack
	uint64_t random;

	double others_ratio; // how many pages other processes evict for each that this one does
	uint64_t evictions;  // by this process
	uint64_t others_evictions; // by all others, when the ratio was last updated
};

// Frees the curve's memory, and zeroes the struct.
void curve_finish(struct curve *curve);

// Records that page `vpn` has been evicted, to the compressed tier or the disk. `member` is this
// process.
void curve_left(struct curve *curve, const struct membership *member, mosaic_vpn vpn);

// Records that page `vpn` is being fetched, and adds to the counter of fetched pages. `looping`
// says that the page was evicted early, as part of a loop that is larger than the pool. Each
// further frame would keep one more page of such a loop, so the page's depth is drawn at random.
void curve_fetched(struct curve *curve, struct membership *member, mosaic_vpn vpn, bool looping);

// Records that the evicted page `vpn` will not be fetched, as when it is discarded.
void curve_forget(struct curve *curve, mosaic_vpn vpn);

#endif
