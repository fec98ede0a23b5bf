#include "engine/uffd/layout/mismatch.h"

#include "engine/uffd/layout/quiesce.h"
#include "os/memory.h"
#include "share/message.h"

// Reads the page table directly, because leaf_find would make a forked child copy each leaf.
static bool range_has_mismatch(struct layout *layout, struct span span)
{
	unsigned char present[MINCORE_PAGES];
	for (struct mosaic_leaf *leaf;
	     (leaf = mosaic_table_next(&layout->space->table, span.first)) &&
	     leaf->first < span.end;) {
		span.first = larger(span.first, leaf->first);
		struct span part = {span.first, smaller(span.end, leaf->first + sizeof present)};
		bool known =
			!memory_mincore(address_of(part.first), part.end - part.first, present);
		for (mosaic_vpn vpn = part.first; known && vpn < part.end; vpn++) {
			if (!(present[vpn - part.first] & 1))
				continue;
			if (!leaf || !span_has(leaf_span(leaf), vpn))
				leaf = mosaic_table_find(&layout->space->table, vpn);
			// A lost page is no mismatch: mincore counts its poison as present.
			if (leaf && away_can_return(leaf_page(leaf, vpn)))
				return true;
		}
		if ((span.first = part.end) == span.end)
			break;
	}
	return false;
}

bool layout_has_mismatch(struct layout *layout, struct span span)
{
	if (!space_any_away(layout->space))
		return false;
	for (struct span part;
	     part = ranges_first_in(&layout->space->ranges, span).span, !span_empty(part);
	     span.first = part.end) {
		if (range_has_mismatch(layout, part))
			return true;
	}
	return false;
}

void layout_forbid_mismatch(struct layout *layout, const char *message)
{
	if (!layout_has_mismatch(layout, (struct span){0, VPN_LIMIT}))
		return;
	// The mapping may just have been replaced, by a call whose event is still to come.
	if (layout_force_quiesce(layout))
		fatal(message, 0);
}
