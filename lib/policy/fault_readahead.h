// Bringing in the pages that a stream is about to reach, and letting go of those that it has
// passed.
//
// One page of each window, its *marker*, is left out of reach: the first that is in swap, or else
// the first. Its fault shows that the program has got that far, and starts the next window while
// this one is used.
//
// LRU loses every page of a loop that is larger than the pool. So pages that a stream read from
// swap become ghosts once it has gone by, and the rest of the loop stays in RAM. That would be
// wrong if the rest were dead, so a few are kept as a trial. If they push out pages that a stream
// then needs, that is a *regret*; a page that comes round again with no regret in between is kept.
// A stream overshoots the end of its loop, so a window's regrets count only at its next fault.
#ifndef POLICY_FAULT_READAHEAD_H
#define POLICY_FAULT_READAHEAD_H

#include "policy/stream.h"
#include "space/space.h"

// How many neighbours on each side of a fault guess.h may bring in.
enum { PREFETCH_REACH = 16 };

// The positions from `first` up to `end`, along a stream.
struct window {
	int64_t first, end;
	int64_t marker; // its first page in swap, or else its first wanted page
	unsigned pages, reads;
};

// Zeroed, it is ready.
struct fault_readahead {
	struct streams streams;
	bool any_due;
	uint32_t passed;      // pages since the last trial
	struct window window; // what is left of the latest plan
};

// A run of pages to bring in, all in one state: absent, parked or swapped.
struct readahead_run {
	struct span span;
	enum page_state state;
};

enum fault_pattern {
	PATTERN_NONE,
	PATTERN_SKIPPING, // a first touch that seems to be one of a series that skips pages
	PATTERN_STREAM,	  // any other fault of a stream that is being read ahead
};

// Takes note of a fault.
enum fault_pattern fault_readahead_observe(struct fault_readahead *ahead, struct space *space,
					   mosaic_vpn vpn);

// The pages around one that may be brought in with it. Empty if none may.
struct span readahead_bounds(const struct ranges *ranges, mosaic_vpn vpn);

// The next stream after `previous`, or the first if that is NULL, that needs pages. NULL at the
// end. One that gets no plan comes up again in the next round.
struct stream *fault_readahead_due(struct fault_readahead *ahead, const struct space *space,
				   struct stream *previous);

// Plans a stream's next window, unless that could take more than `spare_reads`.
bool fault_readahead_plan(struct fault_readahead *ahead, struct space *space, struct stream *stream,
			  unsigned spare_reads);

// The next run of that plan; empty at its end. The engine may leave a plan at any point.
struct readahead_run fault_readahead_next(struct fault_readahead *ahead, struct space *space,
					  struct stream *stream);

// Decides whether a page that a stream reads is to be let go behind it.
void ahead_judge(struct fault_readahead *ahead, struct space *space, struct page *page);

// The next run behind a stream that has become ghosts, and is to be parked; empty if none is left.
struct span fault_readahead_drop_behind(struct stream *stream, struct space *space);

// The pages to fill with zeros at the first touch of one; empty if only that one.
struct span fault_readahead_zero_fill(struct space *space, mosaic_vpn vpn);

#endif
