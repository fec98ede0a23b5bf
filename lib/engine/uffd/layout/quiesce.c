#include "engine/uffd/layout/quiesce.h"

// A probe reaches beyond the part of a mapping that is known by at most this many times that part.
// The gap that is searched may be most of the address space, and plain bisection would take dozens
// of probes even for a short mapping.
enum { PROBE_GROWTH = 8 };

// Returns where the registered mapping at the start of `span` ends, at most `span.end`; or
// `span.first` if there is none.
static mosaic_vpn registered_end(struct layout *layout, struct span span)
{
	if (span_empty(span) ||
	    !context_is_registered(layout->context, (struct span){span.first, span.first + 1}))
		return span.first;
	mosaic_vpn low = span.first + 1, high = span.end;
	while (low < high) {
		mosaic_vpn end =
			smaller(high - (high - low) / 2, low + PROBE_GROWTH * (low - span.first));
		if (context_is_registered(layout->context, (struct span){span.first, end}))
			low = end;
		else
			high = end - 1;
	}
	return low;
}

void layout_discover(struct layout *layout, mosaic_vpn vpn)
{
	struct ranges *ranges = &layout->space->ranges;
	if (context_owns(layout->context, vpn))
		return;
	const struct range *next = ranges_next(ranges, vpn);
	struct span gap = {vpn, next ? next->span.first : VPN_LIMIT};
	// A probe cannot tell this userfaultfd from one of the program's, so it must stop at
	// foreign memory.
	struct span foreign = ranges_first_in(&layout->foreign, gap).span;
	if (!span_empty(foreign))
		gap.end = foreign.first;
	if (span_empty(gap) || !context_is_registered(layout->context, (struct span){vpn, vpn + 1}))
		return;

	// Attributes are known only for pages in the same mapping as the range before. To have none
	// is always safe: the pager learns from the kernel that a page cannot leave, or was wiped.
	unsigned attributes = 0;
	size_t index = next ? (size_t)(next - ranges->all) : ranges->count;
	const struct range *before = index ? &ranges->all[index - 1] : NULL;
	if (before &&
	    context_is_registered(layout->context, (struct span){before->span.end - 1, vpn + 1})) {
		attributes = before->attributes;
		gap.first = before->span.end;
	}
	for (mosaic_vpn end;
	     (end = registered_end(layout, gap)) > gap.first && layout->context->quiescent;
	     gap.first = end) {
		layout->growths++;
		layout_record(ranges, (struct span){gap.first, end}, attributes);
		// If its parts differed in MADV_DONTFORK the kernel would split the mapping, and a
		// later mremap of the whole would fail.
		if (!(attributes & RANGE_DONT_FORK))
			dontfork_add_span(layout->dontfork, (struct span){gap.first, end});
		attributes = 0;
	}
}

// Forgets the parts of a span that are no longer registered.
static void verify_span(struct layout *layout, struct span span)
{
	if (context_is_registered(layout->context, span) || !layout->context->quiescent)
		return;
	while (!span_empty(span)) {
		mosaic_vpn end = registered_end(layout, span);
		if (end == span.first) {
			// Only pages with a record are worth a probe each; faults find the rest.
			const struct mosaic_leaf *leaf = leaf_next(layout->space, end);
			end = leaf ? smaller(larger(leaf->first, end + 1), span.end) : span.end;
			if (!layout->context->quiescent)
				return;
			layout_forget(layout, (struct span){span.first, end});
			layout_record(&layout->edges, (struct span){end, end + 1}, 0);
		}
		span.first = end;
	}
}

bool layout_quiesce(struct layout *layout)
{
	if (layout->context->quiescent)
		return true;
	layout->context->quiescent = true;
	// The engine's first area is always registered, so this probe fails only while a call is
	// under way.
	mosaic_vpn own = layout->context->areas[0].first;
	if (!context_is_registered(layout->context, (struct span){own, own + 1}) &&
	    !layout->context->quiescent)
		return false;
	layout->remap_targets.count = 0;
	layout->last_unmap = (struct span){0};

	while (layout->unverified.count && layout->context->quiescent) {
		verify_span(layout, layout->unverified.all[layout->unverified.count - 1].span);
		layout->unverified.count -= layout->context->quiescent;
	}
	while (layout->edges.count && layout->context->quiescent) {
		struct span edge = layout->edges.all[layout->edges.count - 1].span;
		for (mosaic_vpn vpn = edge.first; vpn < edge.end; vpn++)
			layout_discover(layout, vpn);
		layout->edges.count -= layout->context->quiescent;
	}
	return layout->context->quiescent;
}

bool layout_force_quiesce(struct layout *layout)
{
	layout->context->quiescent = false;
	return layout_quiesce(layout);
}
