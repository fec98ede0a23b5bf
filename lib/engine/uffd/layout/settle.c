// Asking the kernel whether all events are over, and what they left open.
#include "engine/uffd/layout/layout.h"

// How far the registered mapping at the start of a span goes, within it.
static mosaic_vpn registered_end(struct layout *layout, struct span span)
{
	if (span_empty(span) ||
	    !port_is_registered(layout->port, (struct span){span.first, span.first + 1}))
		return span.first;
	mosaic_vpn low = span.first + 1, high = span.end;
	while (low < high) {
		mosaic_vpn end = smaller(high - (high - low) / 2, low + 8 * (low - span.first));
		if (port_is_registered(layout->port, (struct span){span.first, end}))
			low = end;
		else
			high = end - 1;
	}
	return low;
}

void layout_discover(struct layout *layout, mosaic_vpn vpn)
{
	struct ranges *ranges = &layout->space->ranges;
	if (port_owns(layout->port, vpn))
		return;
	const struct range *next = ranges_next(ranges, vpn);
	struct span gap = {vpn, next ? next->span.first : VPN_LIMIT};
	// A probe cannot tell whose userfaultfd it is.
	struct span foreign = ranges_first_in(&layout->foreign, gap).span;
	if (!span_empty(foreign))
		gap.end = foreign.first;
	if (span_empty(gap) || !port_is_registered(layout->port, (struct span){vpn, vpn + 1}))
		return;

	// Attributes are known only for pages in the same mapping as the range before. To have none
	// is always safe: the pager learns from the kernel that a page cannot leave, or was wiped.
	unsigned attributes = 0;
	size_t index = next ? (size_t)(next - ranges->all) : ranges->count;
	const struct range *before = index ? &ranges->all[index - 1] : NULL;
	if (before &&
	    port_is_registered(layout->port, (struct span){before->span.end - 1, vpn + 1})) {
		attributes = before->attributes;
		gap.first = before->span.end;
	}
	for (mosaic_vpn end;
	     (end = registered_end(layout, gap)) > gap.first && layout->port->settled;
	     gap.first = end) {
		layout->gains++;
		layout_record(ranges, (struct span){gap.first, end}, attributes);
		// Parts of one mapping that differed in this would be two, and mremap would fail.
		if (!(attributes & RANGE_DONT_FORK))
			guard_span(layout->park->guard, (struct span){gap.first, end});
		attributes = 0;
	}
}

// Forgets the parts of a span that are no longer registered.
static void resolve_doubt(struct layout *layout, struct span span)
{
	if (port_is_registered(layout->port, span) || !layout->port->settled)
		return;
	while (!span_empty(span)) {
		mosaic_vpn end = registered_end(layout, span);
		if (end == span.first) {
			// Only pages with a record are worth a probe each; faults find the rest.
			const struct mosaic_leaf *leaf = leaf_next(layout->space, end);
			end = leaf ? smaller(larger(leaf->first, end + 1), span.end) : span.end;
			if (!layout->port->settled)
				return;
			layout_forget(layout, (struct span){span.first, end});
			layout_record(&layout->edges, (struct span){end, end + 1}, 0);
		}
		span.first = end;
	}
}

bool layout_settle(struct layout *layout)
{
	if (layout->port->settled)
		return true;
	layout->port->settled = true;
	mosaic_vpn own = layout->port->areas[0].first;
	if (!port_is_registered(layout->port, (struct span){own, own + 1}) &&
	    !layout->port->settled)
		return false;
	layout->arrivals.count = 0;
	layout->last_unmap = (struct span){0};

	while (layout->doubts.count && layout->port->settled) {
		resolve_doubt(layout, layout->doubts.all[layout->doubts.count - 1].span);
		layout->doubts.count -= layout->port->settled;
	}
	while (layout->edges.count && layout->port->settled) {
		struct span edge = layout->edges.all[layout->edges.count - 1].span;
		for (mosaic_vpn vpn = edge.first; vpn < edge.end; vpn++)
			layout_discover(layout, vpn);
		layout->edges.count -= layout->port->settled;
	}
	return layout->port->settled;
}

bool layout_settle_afresh(struct layout *layout)
{
	layout->port->settled = false;
	return layout_settle(layout);
}
