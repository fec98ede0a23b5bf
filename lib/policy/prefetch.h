// Bringing back with a page those that are likely to be wanted next: its neighbours, and the pages
// that followed it last time. This serves heaps, whose faults make no stream.
//
// Each candidate is of a *kind*, by where it lies and what is known of it. A few of every kind are
// put on *trial*: they are left where they are, to see whether they fault soon. Only kinds whose
// trials mostly do are brought in. So learning reads nothing, random access is never guessed at,
// and a kind that stops paying is dropped.
#ifndef POLICY_PREFETCH_H
#define POLICY_PREFETCH_H

#include "policy/fault_readahead.h"

enum {
	PREFETCH_DEPTH = 16, // successors
	PREFETCH_TRIALS = 1024,
	PREFETCH_KINDS = 128,
};

enum prefetch_direction { PREFETCH_ABOVE, PREFETCH_BELOW, PREFETCH_SUCCESSOR, PREFETCH_DIRECTIONS };

// Zeroed, it is ready.
struct prefetch {
	bool disk_is_slow; // the engine sets it
	struct odds {
		uint16_t chance; // of a fault soon, in 65,536ths
		uint16_t trials; // that it rests on, up to a limit
	} odds[PREFETCH_KINDS];
	struct trial {
		mosaic_vpn vpn;
		uint32_t ends; // on the clock of its page's state
		uint8_t kind;
		bool open, faulted;
	} trials[PREFETCH_TRIALS];
	unsigned hand;	    // the next trial to look at for its end
	uint32_t clocks[2]; // pages that have come back: parked ones, and swapped ones
	uint64_t random;
	bool exploring; // at this fault
	unsigned paying_reach[PREFETCH_DIRECTIONS];
	mosaic_vpn latest; // whose successor the next fault is

	unsigned count;
	struct readahead_run runs[2 * PREFETCH_REACH + 1 + PREFETCH_DEPTH]; // the latest plan
};

// Takes note of a fault before its page is brought in and, unless a stream serves it, plans what to
// bring with it. A plan that is not empty includes the page itself, and at most `spare_reads`
// others that are swapped. The engine may leave out any of it.
void prefetch_plan(struct prefetch *prefetch, struct space *space, mosaic_vpn vpn, bool in_stream,
		   unsigned spare_reads);

#endif
