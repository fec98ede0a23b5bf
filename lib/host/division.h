// The arithmetic by which runs under one memory limit divide it. A *run* is a pool with its host.
// It makes no system call; peers.h gathers the facts.
//
// A run that needs less than an equal part gets what it needs, and the others split the rest
// equally (max-min fairness). Memory that nobody needs is split equally too, as room to grow.
#ifndef HOST_DIVISION_H
#define HOST_DIVISION_H

#include "share/share.h"

#include <stddef.h>

// What one run asks of the limits that it is under.
struct claim {
	uint64_t footprint_bytes; // its managed memory, in RAM or not
	uint64_t held_bytes;	  // the RAM that its pool has now
	uint64_t fixed_bytes;	  // its budget, if the user has fixed that; else 0
	struct claim_limit {
		uint64_t id;	      // as in struct limit_entry; 0 for a limit of this run alone
		uint64_t total_bytes; // for all the pools under it together
	} limits[SHARE_LIMITS];
	unsigned limit_count;
};

// Returns the entry of `claim` for the limit `id`, or NULL. No claim has one for an `id` of 0.
const struct claim_limit *claim_find_limit(const struct claim *claim, uint64_t id);

// Returns the largest budget that `claims[index]`, one of `count`, may have now. That is its fair
// part of each of its limits, less any of that which another run has yet to give back. Where claims
// disagree on a limit's total, the first is believed.
uint64_t division_part(const struct claim *claims, size_t count, size_t index);

#endif
