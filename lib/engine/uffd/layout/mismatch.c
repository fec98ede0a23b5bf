// Finding pages that are in RAM although their records say that they are away.
#include "engine/uffd/layout/layout.h"
#include "os/memory.h"
#include "share/message.h"

static bool is_away(const struct page *page)
{
	// mincore counts the poison of a lost page as present.
	return page->state != PAGE_ABSENT && page->state != PAGE_MAPPED &&
	       page->failures < PAGE_MAX_FAILURES;
}

// Reads the table directly, so that a child leaves its parent's leaves shared.
static bool range_has_mismatch(struct layout *layout, struct span span)
{
	unsigned char present[4096];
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
			if (leaf && is_away(leaf_page(leaf, vpn)))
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

void layout_forbid_mismatch(struct layout *layout, const char *meaning)
{
	if (!layout_has_mismatch(layout, (struct span){0, VPN_LIMIT}))
		return;
	// Unless the mapping has just been replaced, by a call that is not yet reported.
	if (layout_force_quiesce(layout))
		fatal(meaning, 0);
}
