#include "engine/uffd/layout/layout.h"

#include "os/memory.h"
#include "os/sys.h"
#include "share/message.h"

#include <sys/mman.h>

void layout_record(struct ranges *ranges, struct span span, unsigned attributes)
{
	must(ranges_set(ranges, span, attributes), "cannot record a mapping");
}

void layout_erase(struct ranges *ranges, struct span span)
{
	must(ranges_remove(ranges, span), "cannot record a mapping");
}

// Calls `visit` with `argument` for each page of `span` that is pinned or not absent, and frees the
// leaves that are unused afterwards.
static void each_page(struct layout *layout, struct span span,
		      void (*visit)(struct layout *, mosaic_vpn, int64_t), int64_t argument)
{
	struct mosaic_leaf *leaf;
	while (!span_empty(span) && (leaf = leaf_next(layout->space, span.first)) &&
	       leaf->first < span.end) {
		struct span part = span_overlap(span, leaf_span(leaf));
		for (mosaic_vpn vpn = part.first; vpn < part.end; vpn++) {
			const struct page *page = leaf_page(leaf, vpn);
			if (page->state != PAGE_ABSENT || page->pinned)
				visit(layout, vpn, argument);
		}
		leaf_free_if_unused(layout->space, leaf);
		span.first = part.end;
	}
}

static void discard(struct layout *layout, mosaic_vpn vpn, int64_t unused)
{
	(void)unused;
	away_discard(layout->away, vpn);
}

static void move(struct layout *layout, mosaic_vpn vpn, int64_t distance)
{
	away_move(layout->away, vpn, vpn + (uint64_t)distance);
}

static void reconsider(struct layout *layout, mosaic_vpn vpn, int64_t unused)
{
	(void)unused;
	page_update_kept(layout->space, vpn);
}

void layout_discard(struct layout *layout, struct span span)
{
	each_page(layout, span, discard, 0);
}

void layout_move(struct layout *layout, struct range range, uint64_t distance)
{
	struct span target = {range.span.first + distance, range.span.end + distance};
	layout_record(&layout->space->ranges, target, range.attributes);
	each_page(layout, range.span, move, (int64_t)distance);
}

void layout_forget(struct layout *layout, struct span span)
{
	layout_discard(layout, span);
	layout_erase(&layout->space->ranges, span);
}

// Unregisters `span` before it is unmapped: an munmap of registered memory would wait for this very
// thread to read its event. PROT_NONE keeps anyone from reading zeros in between.
static void abandon(const struct uffd_context *context, struct span span)
{
	os_syscall(SYS_mprotect, address_of(span.first), span_bytes(span), PROT_NONE);
	if (!uffd_unregister(context->uffd, address_of(span.first), span_bytes(span)))
		os_syscall(SYS_munmap, address_of(span.first), span_bytes(span));
}

void layout_abandon(struct layout *layout)
{
	const struct ranges *ranges = &layout->space->ranges;
	if (span_empty(layout->staging->area))
		return;
	for (size_t i = 0; i < ranges->count; i++)
		abandon(layout->context, ranges->all[i].span);
	for (unsigned i = 0; i < layout->context->area_count; i++)
		abandon(layout->context, layout->context->areas[i]);
}

static void adopt_present_pages(struct layout *layout, struct span span)
{
	unsigned char present[MINCORE_PAGES];
	for (size_t count; !span_empty(span); span.first += count) {
		count = smaller(span.end - span.first, sizeof present);
		if (memory_mincore(address_of(span.first), count, present))
			continue;
		for (size_t i = 0; i < count; i++) {
			if (present[i] & 1)
				page_mapped(layout->space, span.first + i);
		}
	}
}

int layout_try_manage(struct layout *layout, struct span span, unsigned attributes, bool populated)
{
	struct span known = ranges_first_in(&layout->space->ranges, span).span;
	if (span_empty(span) ||
	    (!span_empty(known) &&
	     (context_is_registered(layout->context, (struct span){known.first, known.first + 1}) ||
	      !layout->context->quiescent)))
		return 0;
	// A raw shmat replaces mappings without an event.
	layout_forget(layout, span);
	int error = uffd_register(layout->context->uffd, address_of(span.first), span_bytes(span),
				  true);
	if (error)
		return error;
	if (layout->foreign.count)
		layout_erase(&layout->foreign, span);
	layout_record(&layout->space->ranges, span, attributes);
	dontfork_add_span(layout->dontfork, span);
	layout->changes += populated;
	if (populated)
		adopt_present_pages(layout, span);
	return 0;
}

void layout_manage(struct layout *layout, struct span span, unsigned attributes, bool populated)
{
	int error = layout_try_manage(layout, span, attributes, populated);
	if (error)
		message_warn(WARN_MANAGE, "cannot register a mapping", error,
			     "it stays in RAM, outside the budget");
}

void layout_unmanage(struct layout *layout, struct span span)
{
	layout_record(&layout->foreign, span, 0);
	for (struct range part;
	     part = ranges_first_in(&layout->space->ranges, span), !span_empty(part.span);) {
		if (!span_empty(page_run(layout->space, part.span, PAGE_SWAPPED)))
			fatal("a page could not be read back for memory that the program takes "
			      "over",
			      0);
		layout_forget(layout, part.span);
		uffd_unregister(layout->context->uffd, address_of(part.span.first),
				span_bytes(part.span));
		if (!(part.attributes & RANGE_DONT_FORK))
			dontfork_remove_span(layout->dontfork, part.span);
	}
}

void layout_change_attributes(struct layout *layout, struct span span, unsigned set, unsigned clear)
{
	struct ranges *ranges = &layout->space->ranges;
	for (struct range part; part = ranges_first_in(ranges, span), !span_empty(part.span);
	     span.first = part.span.end) {
		// This is the last chance to park: the kernel moves no page out of a PROT_NONE
		// mapping.
		if (set & ~part.attributes & RANGE_NO_ACCESS)
			park_all(layout->park, part.span);
		if (!layout->context->quiescent)
			return;
		unsigned attributes = (part.attributes & ~clear) | set;
		layout_record(ranges, part.span, attributes);
		if ((attributes ^ part.attributes) & RANGE_KEPT)
			each_page(layout, part.span, reconsider, 0);
		if (clear & RANGE_DONT_FORK)
			dontfork_add_span(layout->dontfork, part.span);
	}
}

void layout_pin(struct layout *layout, struct span span)
{
	for (mosaic_vpn vpn = span.first; vpn < span.end; vpn++) {
		if (ranges_find(&layout->space->ranges, vpn)) {
			page_ensure(layout->space, vpn)->pinned = true;
			page_update_kept(layout->space, vpn);
		}
	}
}
