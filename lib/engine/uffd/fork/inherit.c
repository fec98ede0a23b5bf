#include "engine/uffd/fork/inherit.h"

#include "os/maps.h"
#include "os/memory.h"
#include "share/message.h"

// Forgets the parts of `span` that the child did not get, as after an MADV_DONTFORK by inline
// assembly. Each hole is found by bisection.
static void forget_holes(struct layout *layout, struct span span)
{
	while (!span_empty(span) && !memory_is_mapped(address_of(span.first), span_bytes(span))) {
		mosaic_vpn low = span.first, high = span.end - 1;
		while (low < high) {
			mosaic_vpn middle = high - (high - low) / 2;
			if (memory_is_mapped(address_of(low), (middle - low) * PAGE))
				low = middle;
			else
				high = middle - 1;
		}
		for (high = low + 1; high < span.end && !memory_is_mapped(address_of(high), PAGE);)
			high++;
		layout_forget(layout, (struct span){low, high});
		span.first = high;
	}
}

// Returns the first run of adjoining ranges that ends after `vpn`, or an empty span.
static struct span next_stretch(const struct ranges *ranges, mosaic_vpn vpn)
{
	const struct range *range = ranges_next(ranges, vpn);
	if (!range)
		return (struct span){0};
	struct span span = range->span;
	while (++range < ranges->all + ranges->count && range->span.first == span.end)
		span.end = range->span.end;
	return span;
}

static bool discard_if_wiped(const struct mapping *mapping, void *layout)
{
	if (mapping->wipes_on_fork)
		layout_discard(layout, span_of(mapping->start, mapping->end - mapping->start));
	return true;
}

void inherit_ranges(struct layout *layout, const struct space *space, int uffd)
{
	// A page that is away would outlive MADV_WIPEONFORK. The ranges miss that advice where it
	// was given by inline assembly, or a raw mremap has spread it, so the kernel is asked.
	bool wiped = space_any_away(space) && maps_each_in_detail(discard_if_wiped, layout);
	if (space_any_away(space) && !wiped)
		message_warn(WARN_BLIND_FORK, "it was forked where /proc is not mounted", 0,
			     "memory that inline assembly has discarded or marked MADV_WIPEONFORK "
			     "may keep its old bytes");
	const struct ranges *ranges = &space->ranges;
	for (struct range part = {0};
	     part = ranges_first_in(ranges, (struct span){part.span.end, VPN_LIMIT}),
			  !span_empty(part.span);) {
		if (part.attributes & RANGE_DONT_FORK)
			layout_forget(layout, part.span);
		else if (part.attributes & RANGE_WIPE_ON_FORK && !wiped)
			layout_discard(layout, part.span);
		if (part.attributes & RANGE_LOCKED)
			layout_change_attributes(layout, part.span, 0, RANGE_LOCKED);
	}
	for (struct span span = {0}; span = next_stretch(ranges, span.end), !span_empty(span);)
		forget_holes(layout, span);
	for (struct span span = {0}; span = next_stretch(ranges, span.end), !span_empty(span);)
		must(uffd_register(uffd, address_of(span.first), span_bytes(span), true),
		     "cannot register memory after fork");
}
