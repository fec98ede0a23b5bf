#include "pager/layout.h"

#include "os/memory.h"
#include "os/sys.h"
#include "pager/state.h"

#include <sys/mman.h>

void layout_record(struct pager *p, struct ranges *ranges, struct span span, unsigned attributes)
{
	must(p, ranges_set(ranges, span, attributes), "cannot record a mapping");
}

void layout_erase(struct pager *p, struct ranges *ranges, struct span span)
{
	must(p, ranges_remove(ranges, span), "cannot record a mapping");
}

// Visits each page of a span that has a record, and frees the leaves that this leaves unused.
static void each_page(struct pager *p, struct span span,
		      void (*visit)(struct pager *, mosaic_vpn, int64_t), int64_t argument)
{
	struct mosaic_leaf *leaf;
	while (!span_empty(span) && (leaf = leaf_next(p, span.first)) && leaf->first < span.end) {
		struct span part = span_overlap(span, leaf_span(leaf));
		for (mosaic_vpn vpn = part.first; vpn < part.end; vpn++) {
			const struct page *page = leaf_page(leaf, vpn);
			if (page->state != PAGE_ABSENT || page->pinned)
				visit(p, vpn, argument);
		}
		leaf_free_if_unused(p, leaf);
		span.first = part.end;
	}
}

// A slot cannot be reused, nor its page renamed, under a write in flight.
static void finish_write(struct pager *p, mosaic_vpn vpn)
{
	if (page_find(p, vpn)->writing)
		loop_drain(p);
}

void layout_discard_page(struct pager *p, mosaic_vpn vpn)
{
	finish_write(p, vpn);
	page_clear(p, vpn);
}

static void discard(struct pager *p, mosaic_vpn vpn, int64_t unused)
{
	(void)unused;
	layout_discard_page(p, vpn);
}

static void move(struct pager *p, mosaic_vpn vpn, int64_t distance)
{
	finish_write(p, vpn);
	page_move(p, vpn, vpn + (uint64_t)distance);
}

static void reconsider(struct pager *p, mosaic_vpn vpn, int64_t unused)
{
	(void)unused;
	page_reconsider(p, vpn);
}

void layout_discard(struct pager *p, struct span span)
{
	each_page(p, span, discard, 0);
}

void layout_move(struct pager *p, struct range range, uint64_t distance)
{
	struct span target = {range.span.first + distance, range.span.end + distance};
	layout_record(p, &p->layout.ranges, target, range.attributes);
	each_page(p, range.span, move, (int64_t)distance);
}

void layout_forget(struct pager *p, struct span span)
{
	layout_discard(p, span);
	layout_erase(p, &p->layout.ranges, span);
}

static void adopt_present_pages(struct pager *p, struct span span)
{
	unsigned char present[4096];
	for (size_t count; !span_empty(span); span.first += count) {
		count = smaller(span.end - span.first, sizeof present);
		if (memory_presence(address_of(span.first), count, present))
			continue;
		for (size_t i = 0; i < count; i++) {
			if (present[i] & 1)
				page_mapped(p, span.first + i);
		}
	}
}

void layout_manage(struct pager *p, struct span span, unsigned attributes, bool populated)
{
	struct span known = ranges_first_in(&p->layout.ranges, span).span;
	if (span_empty(span) ||
	    (!span_empty(known) &&
	     (layout_is_registered(p, (struct span){known.first, known.first + 1}) ||
	      !p->layout.settled)))
		return;
	// A raw shmat replaces mappings without an event.
	layout_forget(p, span);
	int error = uffd_register(p->uffd, address_of(span.first), span_bytes(span), true);
	if (error) {
		warn(p, WARN_MANAGE, "cannot register a mapping", error,
		     "it stays in RAM, outside the budget");
		return;
	}
	layout_record(p, &p->layout.ranges, span, attributes);
	fork_guard_span(p, span);
	p->layout.changes += populated;
	if (populated)
		adopt_present_pages(p, span);
}

void layout_describe(struct pager *p, struct span span, unsigned set, unsigned clear)
{
	struct ranges *ranges = &p->layout.ranges;
	for (struct range part; part = ranges_first_in(ranges, span), !span_empty(part.span);
	     span.first = part.span.end) {
		// This is the last chance: the kernel moves no page out of such a mapping.
		if (set & ~part.attributes & RANGE_NO_ACCESS)
			park_all(p, part.span);
		if (!p->layout.settled)
			return;
		unsigned attributes = (part.attributes & ~clear) | set;
		layout_record(p, ranges, part.span, attributes);
		if ((attributes ^ part.attributes) & RANGE_KEPT)
			each_page(p, part.span, reconsider, 0);
		if (clear & RANGE_DONT_FORK)
			fork_guard_span(p, part.span);
	}
}

void layout_pin(struct pager *p, struct span span)
{
	for (mosaic_vpn vpn = span.first; vpn < span.end; vpn++) {
		if (ranges_find(&p->layout.ranges, vpn)) {
			page_ensure(p, vpn)->pinned = true;
			page_reconsider(p, vpn);
		}
	}
}

struct span layout_map_area(size_t pages)
{
	char *memory = os_map((pages + 2) * PAGE);
	if (!memory)
		return (struct span){0};
	os_syscall(SYS_mprotect, memory, PAGE, PROT_NONE);
	os_syscall(SYS_mprotect, memory + (pages + 1) * PAGE, PAGE, PROT_NONE);
	return span_of((uintptr_t)memory + PAGE, pages * PAGE);
}
