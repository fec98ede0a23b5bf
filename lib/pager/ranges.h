// Which pages are managed, and with what attributes: sorted, disjoint ranges, merged where they can
// be. Zeroed, it is empty. The functions that change it return 0 or -ENOMEM.
#ifndef PAGER_RANGES_H
#define PAGER_RANGES_H

#include "pager/span.h"

struct range {
	struct span span;
	unsigned attributes;
};

struct ranges {
	struct range *all;
	size_t count, bytes;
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
