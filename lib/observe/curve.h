// The curve of fetches against budget.
//
// Pages that have left RAM stand in the order in which they left. One that is fetched from behind
// d others would have stayed in a pool d frames larger: that is its depth in an LRU stack (Mattson
// and others, 1970). A few thousand of them stand for all, each with a weight, so the cost does not
// grow with the job. The pool's account gets the budget that each fetch needed.
#ifndef OBSERVE_CURVE_H
#define OBSERVE_CURVE_H

#include "share/member.h"

// Starts zeroed, and takes memory when the first page leaves.
struct curve {
	struct curve_line *line;
	uint32_t length;      // of the line, with its gaps
	uint32_t period, due; // one in so many of the pages that leave joins it
	uint64_t weight;      // of all in it
	uint64_t random;

	// How many pages leave other processes for each that leaves this one.
	double crowd;
	uint64_t left, pool_left;
};

void curve_finish(struct curve *curve);

// A page has left RAM, for the compressed tier or the disk.
void curve_left(struct curve *curve, const struct membership *member, mosaic_vpn vpn);

// It is fetched from either, and counted.
// `looping` says that it was sent away early, as part of a loop that is larger than the pool. Each
// frame more keeps one page more of such a loop, wherever that stands.
void curve_fetched(struct curve *curve, struct membership *member, mosaic_vpn vpn, bool looping);

// It is discarded.
void curve_forget(struct curve *curve, mosaic_vpn vpn);

#endif
