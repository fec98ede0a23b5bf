// Read-ahead for an engine that sees every fault: bringing in the pages that a stream is about to
// reach, and demoting those that it has passed (policy/drop_behind.h). policy/stream.h finds the
// streams.
//
// One page of each window, its *marker*, is left out of the program's reach: the first that is
// swapped, or else the first of all. The marker's fault shows that the program has got that far,
// and starts the next window while this one is being used.
//
// The engine calls fault_readahead_observe() at each fault. Afterwards, for each stream from
// fault_readahead_due(), it calls fault_readahead_plan(), and then takes the runs of
// fault_readahead_next() and of fault_readahead_drop_behind(). Only the thread that uses the space
// may call these.
#ifndef POLICY_FAULT_READAHEAD_H
#define POLICY_FAULT_READAHEAD_H

#include "policy/drop_behind.h"
#include "policy/readahead.h"
#include "policy/stream.h"
#include "space/space.h"

// Positions are VPNs, one stride of the stream apart.
struct readahead_window {
	int64_t first;
	int64_t end; // the position after the last
	int64_t marker;
	unsigned pages; // how many positions have a page to bring in
	unsigned reads; // how many of those pages are swapped
};

// A zeroed struct is ready for use.
struct fault_readahead {
	struct streams streams;
	bool any_due; // Some stream may need pages.
	struct drop_behind drop_behind;
	struct readahead_window window; // what is left of the latest plan
};

enum fault_pattern {
	PATTERN_NONE,
	PATTERN_SKIPPING, // a first touch that seems to be one of a series that skips pages
	PATTERN_STREAM,	  // a fault, other than a first touch, of a stream that is being read ahead
};

// Records a fault on page `vpn`, before the page is brought in. Returns what the fault is part of.
enum fault_pattern fault_readahead_observe(struct fault_readahead *ahead, struct space *space,
					   mosaic_vpn vpn);

// Returns the next stream that needs pages, after `previous` or, if that is NULL, from the start.
// Returns NULL at the end. A stream that gets no plan is returned again in the next such round.
struct stream *fault_readahead_due(struct fault_readahead *ahead, const struct space *space,
				   struct stream *previous);

// Plans which pages to bring in for `stream`. Returns false, and plans nothing, if that might take
// more than `spare_reads` pages from swap.
bool fault_readahead_plan(struct fault_readahead *ahead, struct space *space, struct stream *stream,
			  unsigned spare_reads);

// Returns the next run of the plan for `stream`, or an empty run at its end. The engine must leave
// a page with the flag `marker` parked after reading it. It may abandon a plan at any point.
struct readahead_run fault_readahead_next(struct fault_readahead *ahead, struct space *space,
					  struct stream *stream);

// Demotes the next run of pages that `stream` has passed and that are to be dropped behind it.
// Returns the run, for the engine to park, or an empty span if none is left.
struct span fault_readahead_drop_behind(struct stream *stream, struct space *space);

// Returns the span whose absent pages should be filled with zeros at the first touch of page `vpn`:
// its leaf, if that is densely used. If the result is empty, only the page itself should be.
struct span fault_readahead_zero_fill(struct space *space, mosaic_vpn vpn);

#endif
