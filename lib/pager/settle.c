// Asking the kernel whether all events are over, and what they left open.
#include "pager/state.h"

#include <errno.h>

void layout_refused(struct pager *p, long error)
{
	if (error == -EAGAIN || error == -ENOMEM)
		p->layout.settled = false;
}

void layout_refused_bytes(struct pager *p, long error)
{
	layout_refused(p, error);
	if (p->layout.settled)
		fatal(p, "cannot put a page back", (int)error);
}

bool layout_is_registered(struct pager *p, struct span span)
{
	int error = uffd_probe(p->uffd, address_of(span.first), span_bytes(span));
	layout_refused(p, error);
	return !error;
}

// How far the registered mapping at the start of a span goes, within it.
static mosaic_vpn registered_end(struct pager *p, struct span span)
{
	if (span_empty(span) || !layout_is_registered(p, (struct span){span.first, span.first + 1}))
		return span.first;
	mosaic_vpn low = span.first + 1, high = span.end;
	while (low < high) {
		mosaic_vpn end = smaller(high - (high - low) / 2, low + 8 * (low - span.first));
		if (layout_is_registered(p, (struct span){span.first, end}))
			low = end;
		else
			high = end - 1;
	}
	return low;
}

void layout_discover(struct pager *p, mosaic_vpn vpn)
{
	struct ranges *ranges = &p->layout.ranges;
	if (pager_owns(address_of(vpn)))
		return;
	const struct range *next = ranges_next(ranges, vpn);
	struct span gap = {vpn, next ? next->span.first : VPN_LIMIT};
	if (span_empty(gap) || !layout_is_registered(p, (struct span){vpn, vpn + 1}))
		return;

	// Attributes are known only for pages in the same mapping as the range before. To have none
	// is always safe: the pager learns from the kernel that a page cannot leave, or was wiped.
	unsigned attributes = 0;
	size_t index = next ? (size_t)(next - ranges->all) : ranges->count;
	const struct range *before = index ? &ranges->all[index - 1] : NULL;
	if (before && layout_is_registered(p, (struct span){before->span.end - 1, vpn + 1})) {
		attributes = before->attributes;
		gap.first = before->span.end;
	}
	for (mosaic_vpn end; (end = registered_end(p, gap)) > gap.first && p->layout.settled;
	     gap.first = end) {
		p->layout.gains++;
		layout_record(p, ranges, (struct span){gap.first, end}, attributes);
		attributes = 0;
	}
}

// Forgets the parts of a span that are no longer registered.
static void resolve_doubt(struct pager *p, struct span span)
{
	if (layout_is_registered(p, span) || !p->layout.settled)
		return;
	while (!span_empty(span)) {
		mosaic_vpn end = registered_end(p, span);
		if (end == span.first) {
			// Only pages with a record are worth a probe each; faults find the rest.
			const struct mosaic_leaf *leaf = leaf_next(p, end);
			end = leaf ? smaller(larger(leaf->first, end + 1), span.end) : span.end;
			if (!p->layout.settled)
				return;
			layout_forget(p, (struct span){span.first, end});
			layout_record(p, &p->layout.edges, (struct span){end, end + 1}, 0);
		}
		span.first = end;
	}
}

bool layout_settle(struct pager *p)
{
	struct layout *layout = &p->layout;
	if (layout->settled)
		return true;
	layout->settled = true;
	struct span bell = {p->mailbox.bells.first, p->mailbox.bells.first + 1};
	if (!layout_is_registered(p, bell) && !layout->settled)
		return false;
	layout->arrivals.count = 0;
	layout->last_unmap = (struct span){0};

	while (layout->doubts.count && layout->settled) {
		resolve_doubt(p, layout->doubts.all[layout->doubts.count - 1].span);
		layout->doubts.count -= layout->settled;
	}
	while (layout->edges.count && layout->settled) {
		struct span edge = layout->edges.all[layout->edges.count - 1].span;
		for (mosaic_vpn vpn = edge.first; vpn < edge.end; vpn++)
			layout_discover(p, vpn);
		layout->edges.count -= layout->settled;
	}
	return layout->settled;
}
