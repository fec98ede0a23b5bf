// Which pages are managed, and with what attributes: sorted, disjoint ranges, merged where they can
// be. Zeroed, it is empty. The functions that change it return 0 or -ENOMEM.
#ifndef SPACE_RANGES_H
#define SPACE_RANGES_H

#include "space/span.h"

// What the program has asked of a range of managed memory.
enum range_attribute {
	RANGE_READ_ONLY = 1 << 0, // readable, perhaps executable, and not writable
	RANGE_NO_ACCESS = 1 << 1,
	RANGE_IMMOVABLE =
		1 << 2, // the engine has no way to take its pages, as under a protection key
	RANGE_LOCKED = 1 << 3,
	RANGE_DONT_FORK = 1 << 4,
	RANGE_WIPE_ON_FORK = 1 << 5,
	RANGE_GUARDED = 1 << 6, // may hold guard markers, which filling ahead would overwrite
	RANGE_EXECUTABLE = 1 << 7,

	RANGE_PROTECTION = RANGE_READ_ONLY | RANGE_NO_ACCESS | RANGE_EXECUTABLE | RANGE_IMMOVABLE,
	RANGE_KEPT = RANGE_IMMOVABLE | RANGE_LOCKED, // stays in RAM, outside the pool
};

struct range {
	struct span span;
	unsigned attributes;
};

struct ranges {
	struct range *all;
	size_t count, bytes;
	bool is_external; // `all` began as the owner's own array, which costs no system call
};

// The first range that ends after `vpn`, or NULL. Any change invalidates it.
const struct range *ranges_next(const struct ranges *ranges, mosaic_vpn vpn);

// The range that holds `vpn`, or NULL.
const struct range *ranges_find(const struct ranges *ranges, mosaic_vpn vpn);

// The first part of `span` that is managed, with its attributes. Its span is empty if none is.
struct range ranges_first_in(const struct ranges *ranges, struct span span);

// Replaces whatever was there.
int ranges_set(struct ranges *ranges, struct span span, unsigned attributes);
int ranges_remove(struct ranges *ranges, struct span span);
void ranges_finish(struct ranges *ranges);

#endif
