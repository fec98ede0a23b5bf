// Spans: runs of consecutive virtual pages, named by their virtual page numbers (VPNs).
#ifndef SPACE_SPAN_H
#define SPACE_SPAN_H

#include "space/numbers.h"

#include <mosaic/types.h>
#include <stdbool.h>
#include <stddef.h>

#define PAGE ((size_t)MOSAIC_PAGE_BYTES)

// Every VPN is below this.
#define VPN_LIMIT ((mosaic_vpn)1 << MOSAIC_VPN_BITS)

// A span is empty if `first` is not below `end`.
struct span {
	mosaic_vpn first;
	mosaic_vpn end; // the page after the last
};

static inline uintptr_t address_of(mosaic_vpn vpn)
{
	return vpn << MOSAIC_PAGE_SHIFT;
}

static inline mosaic_vpn vpn_of(uintptr_t address)
{
	return address >> MOSAIC_PAGE_SHIFT;
}

// Returns the pages that `bytes` bytes at address `start` touch, cut off at VPN_LIMIT.
static inline struct span span_of(uintptr_t start, size_t bytes)
{
	mosaic_vpn first = smaller(vpn_of(start), VPN_LIMIT);
	uint64_t pages = bytes / PAGE + (start % PAGE + bytes % PAGE + PAGE - 1) / PAGE;
	return (struct span){first, smaller(first + pages, VPN_LIMIT)};
}

static inline bool span_empty(struct span span)
{
	return span.first >= span.end;
}

static inline bool span_has(struct span span, mosaic_vpn vpn)
{
	return vpn >= span.first && vpn < span.end;
}

// Returns the length of `span`, whose `first` must not be beyond its `end`.
static inline uint64_t span_pages(struct span span)
{
	return span.end - span.first;
}

static inline size_t span_bytes(struct span span)
{
	return span_pages(span) * PAGE;
}

// Adds page `vpn` to `span` if the page lies just before or just after the span. Returns whether it
// was added.
static inline bool span_extend(struct span *span, mosaic_vpn vpn)
{
	if (vpn == span->end)
		span->end++;
	else if (vpn + 1 == span->first)
		span->first--;
	else
		return false;
	return true;
}

// Returns the pages that are in both `a` and `b`. If there are none, `first` may be beyond `end`.
static inline struct span span_overlap(struct span a, struct span b)
{
	return (struct span){larger(a.first, b.first), smaller(a.end, b.end)};
}

// Returns the shortest span that contains both `a` and `b`, either of which may be empty.
static inline struct span span_hull(struct span a, struct span b)
{
	if (span_empty(a) || span_empty(b))
		return span_empty(a) ? b : a;
	return (struct span){smaller(a.first, b.first), larger(a.end, b.end)};
}

#endif
