// Sorted, disjoint ranges of pages, each with attributes. Neighbours with equal attributes are
// merged. A space uses them to record which pages are managed. The caller serializes all use of one
// set.
#ifndef SPACE_RANGES_H
#define SPACE_RANGES_H

#include "space/span.h"

// What the program has asked of a range of managed memory.
enum range_attribute {
	RANGE_READ_ONLY = 1 << 0, // readable, perhaps executable, and not writable
	RANGE_NO_ACCESS = 1 << 1,
	RANGE_IMMOVABLE = 1 << 2, // The engine cannot move its pages, as under a protection key.
	RANGE_LOCKED = 1 << 3,
	RANGE_DONT_FORK = 1 << 4,
	RANGE_WIPE_ON_FORK = 1 << 5,
	RANGE_GUARDED = 1 << 6, // may hold guard markers, which filling ahead would overwrite
	RANGE_EXECUTABLE = 1 << 7,

	// The attributes that mprotect and pkey_mprotect set.
	RANGE_PROTECTION = RANGE_READ_ONLY | RANGE_NO_ACCESS | RANGE_EXECUTABLE | RANGE_IMMOVABLE,

	// A page with either of these stays in RAM, outside the pool.
	RANGE_KEPT = RANGE_IMMOVABLE | RANGE_LOCKED,
};

struct range {
	struct span span;
	unsigned attributes; // bits of enum range_attribute
};

// A zeroed struct is an empty set.
struct ranges {
	struct range *all;
	size_t count;
	size_t bytes; // allocated for `all`

	// `all` is an array that the caller supplied, to save a system call. It is never unmapped,
	// and is replaced once it is too small.
	bool is_external;
};

// Returns the range that contains `vpn`, or else the first range after `vpn`, or else NULL. Any
// change to `ranges` invalidates the pointer.
const struct range *ranges_next(const struct ranges *ranges, mosaic_vpn vpn);

// Returns the range that contains `vpn`, or NULL. Any change to `ranges` invalidates the pointer.
const struct range *ranges_find(const struct ranges *ranges, mosaic_vpn vpn);

// Returns the first range that overlaps `span`, clipped to `span`. If there is none, the span of
// the result is empty.
struct range ranges_first_in(const struct ranges *ranges, struct span span);

// Adds `span` with `attributes`, in place of whatever covered those pages. Returns 0 or -ENOMEM.
int ranges_set(struct ranges *ranges, struct span span, unsigned attributes);

// Removes the pages of `span`. Returns 0 or -ENOMEM.
int ranges_remove(struct ranges *ranges, struct span span);

// Frees the set's memory, and leaves the set empty.
void ranges_finish(struct ranges *ranges);

#endif
