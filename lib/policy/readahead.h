// What the policies that bring pages in early have in common. There are three:
//
//   fault_readahead.h   follows streams through their faults, for the userfaultfd engine
//   scan_readahead.h    follows streams through scans of the page tables, for the file engine
//   prefetch.h          learns what to bring in with a fault that is part of no stream
//
// A *stream* is a series of accesses at a constant stride. A *window* is the pages that are brought
// in for a stream at one time.
#ifndef POLICY_READAHEAD_H
#define POLICY_READAHEAD_H

#include "space/ranges.h"
#include "space/record.h"

// Consecutive pages to bring in.
struct readahead_run {
	struct span span;
	enum page_state state; // of all of them: absent, parked or swapped
};

// Returns the pages that may be brought in together with page `vpn`: those of its range. The result
// is empty if the page is not managed, or its range is inaccessible or may have guard markers.
static inline struct span readahead_bounds(const struct ranges *ranges, mosaic_vpn vpn)
{
	const struct range *range = ranges_find(ranges, vpn);
	bool forbidden = !range || range->attributes & (RANGE_NO_ACCESS | RANGE_GUARDED);
	return forbidden ? (struct span){0} : range->span;
}

#endif
