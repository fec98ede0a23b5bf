#include "pager/slots.h"

#include "pager/state.h"

#include <errno.h>

enum { MARGIN_SLOTS = 512 };

static const uint64_t retry_ns = 100 * MILLISECONDS, tight_ns = 10000 * MILLISECONDS;

static bool is_tight(const struct pager *p)
{
	return p->now < p->slots.tight_until;
}

void slots_page_returned(struct pager *p, struct page *page)
{
	if (is_tight(p) && page->hold != HOLD_NONE && !page->writing)
		page_drop_slot(p, page);
}

static void tighten(struct pager *p)
{
	bool was_tight = is_tight(p);
	p->slots.tight_until = p->now + tight_ns;
	if (was_tight)
		return;
	for (struct mosaic_leaf *leaf = leaf_next(p, 0); leaf;
	     leaf = leaf_next(p, leaf_span(leaf).end)) {
		for (int i = 0; i < MOSAIC_LEAF_PAGES; i++)
			slots_page_returned(p, &leaf_pages(leaf)->pages[i]);
	}
}

void slots_survey(struct pager *p)
{
	uint64_t max_bytes = p->share->header->settings.swap_max_bytes, max = max_bytes / PAGE;
	p->slots.limit = UINT32_MAX;
	if (p->slots.failed)
		tighten(p);
	p->slots.failed = false;
	if (!max_bytes)
		return;
	member_gauge(&p->membership, GAUGE_SLOTS, p->swap.taken_count);
	uint64_t all = share_gauge_sum(p->share, GAUGE_SLOTS), others = all - p->swap.taken_count;
	p->slots.limit = (uint32_t)smaller(max > others ? max - others : 0, UINT32_MAX);
	if (all + MARGIN_SLOTS > max - max / 8)
		tighten(p);
}

bool slots_available(const struct pager *p)
{
	return p->now >= p->slots.retry_at;
}

void slots_failed(struct pager *p, int error)
{
	const char *consequence = "pages stay in RAM, over the budget, until there is room";
	if (error == -EDQUOT && p->swap.taken_count >= p->slots.limit)
		warn(p, WARN_SWAP, "the limit of --swap-max is reached", 0, consequence);
	else if (error == -EFBIG)
		warn(p, WARN_SWAP, "the swap file has reached the file size limit (ulimit -f)",
		     error, consequence);
	else
		warn(p, WARN_SWAP, "cannot write the swap file", error, consequence);
	p->slots.retry_at = p->now + retry_ns;
	p->slots.failed = true;
}

static bool needs_slot(struct pager *p, mosaic_vpn vpn)
{
	const struct page *page = page_find(p, vpn);
	return page->hold != HOLD_NONE && page->hold != HOLD_KEPT && !page->slot.file;
}

// Neighbours in RAM get their slots at the same time, so that they can be read back together in
// whatever order they leave.
static struct span pages_to_assign(struct pager *p, mosaic_vpn vpn)
{
	struct span leaf = leaf_span(leaf_find(p, vpn)), span = {vpn, vpn + 1};
	while (!is_tight(p) && span.first > leaf.first && needs_slot(p, span.first - 1))
		span.first--;
	while (!is_tight(p) && span.end < leaf.end && needs_slot(p, span.end))
		span.end++;
	return span;
}

bool slots_assign(struct pager *p, mosaic_vpn vpn)
{
	struct page *page = page_find(p, vpn);
	if (swap_writable(&p->swap, page->slot))
		return true;
	if (!slots_available(p))
		return false;

	page_drop_slot(p, page);
	for (struct span span = pages_to_assign(p, vpn); !span_empty(span);) {
		struct swap_slot slot;
		int count = p->swap.taken_count < p->slots.limit
				    ? swap_take(&p->swap, (unsigned)(span.end - span.first),
						p->slots.limit, is_tight(p), &slot)
				    : -EDQUOT;
		if (count < 0) {
			slots_failed(p, count);
			break;
		}
		for (; count--; slot.index++)
			page_find(p, span.first++)->slot = slot;
	}
	return page->slot.file;
}
