// Prefetch: bringing in, with a page that faults, the pages that are likely to be wanted next. This
// serves heaps, whose faults make no stream. The candidates are the page's neighbours and its
// *successors*: the page that faulted after it last time, the one after that, and so on.
//
// Each candidate is of a *kind*, by where it lies and what is known of it. A few of every kind are
// put on *trial*: they are left where they are, to see whether they fault soon. Only the kinds
// whose trials do so often enough are brought in. So learning reads nothing, random access gets no
// prefetch, and a kind that stops paying is dropped. While faults are cheap and few pages
// are brought in, planning costs more than it saves, and is mostly left out.
#ifndef POLICY_PREFETCH_H
#define POLICY_PREFETCH_H

#include "policy/readahead.h"
#include "space/space.h"

enum {
	// How many neighbours on each side are candidates, and how many successors. Each doubling
	// would add a class of distance to the kinds.
	PREFETCH_REACH = 16,
	PREFETCH_DEPTH = 16,

	PREFETCH_TRIALS = 1024, // the size of their hash table
	PREFETCH_KINDS = 128,	// at least as many as prefetch.c tells apart
};

enum prefetch_direction { PREFETCH_ABOVE, PREFETCH_BELOW, PREFETCH_SUCCESSOR, PREFETCH_DIRECTIONS };

// A zeroed struct is ready for use.
struct prefetch {
	bool disk_is_slow; // The engine sets this; a smaller chance is then worth a read.
	struct prefetch_odds {
		uint16_t chance; // of a fault soon, in 65,536ths
		uint16_t trials; // how many the chance is averaged over
	} odds[PREFETCH_KINDS];
	struct prefetch_trial {
		mosaic_vpn vpn;
		uint32_t ends; // on the clock for the page's state
		uint8_t kind;
		bool open; // The trial has not been scored yet.
		bool faulted;
	} trials[PREFETCH_TRIALS];
	unsigned hand;	    // the next trial to check for its end
	uint32_t clocks[2]; // how many parked pages have come back, and how many swapped ones
	uint64_t random;
	struct prefetch_round {
		unsigned faults;
		unsigned gains;	     // pages brought in, and faults that read the disk
		unsigned rests_left; // Unless this is 0, the round makes no plans.
	} round;
	bool exploring; // This fault examines every candidate, and starts trials.
	unsigned paying_reach[PREFETCH_DIRECTIONS]; // the distance of the furthest kind that pays
	mosaic_vpn latest;			    // The next fault is this page's successor.

	// The latest plan, in the order in which to bring it in.
	unsigned count;
	struct readahead_run runs[2 * PREFETCH_REACH + 1 + PREFETCH_DEPTH];
};

// Records a fault on page `vpn`, before the page is brought in, and leaves a plan in `count` and
// `runs`. The plan is empty if the fault is `in_stream`, or nothing else is worth bringing in.
// Otherwise it includes the page itself, and at most `spare_reads` other swapped pages. The engine
// may leave out any of it. Only the thread that uses the space may call this.
void prefetch_plan(struct prefetch *prefetch, struct space *space, mosaic_vpn vpn, bool in_stream,
		   unsigned spare_reads);

#endif
