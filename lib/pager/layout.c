#include "pager/layout.h"

#include "os/memory.h"
#include "os/sys.h"
#include "pager/state.h"

#include <errno.h>
#include <poll.h>
#include <sys/mman.h>

enum { DOUBT_UNMAPPED, DOUBT_LENGTH };

static void record(struct pager *p, struct ranges *ranges, struct span span, unsigned attributes)
{
	must(p, ranges_set(ranges, span, attributes), "cannot record a mapping");
}

static void erase(struct pager *p, struct ranges *ranges, struct span span)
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

void layout_forget(struct pager *p, struct span span)
{
	layout_discard(p, span);
	erase(p, &p->layout.ranges, span);
}

static void on_unmap(struct pager *p, struct span span)
{
	struct layout *layout = &p->layout;
	layout->last_unmap = span;
	record(p, &layout->edges, (struct span){span.end, span.end + 1}, 0);
	while (!span_empty(span)) {
		struct span doubt = ranges_first_in(&layout->arrivals, span).span;
		if (span_empty(doubt))
			doubt = (struct span){span.end, span.end};
		layout_forget(p, (struct span){span.first, doubt.first});
		record(p, &layout->doubts, doubt, DOUBT_UNMAPPED);
		span.first = doubt.end;
	}
}

// Before Linux 6.15, a call that both moves and shrinks reports its old length. What it really
// replaced has had an UNMAP, so the target ends at the next range, if not before.
static void distrust_length(struct pager *p, struct span *from, struct span *target)
{
	if (!os_kernel_before(6, 15))
		return;
	struct span next = ranges_first_in(&p->layout.ranges, *target).span;
	const struct range *doubt = ranges_find(&p->layout.doubts, next.first);
	if (!span_empty(next) && next.first > target->first &&
	    !(doubt && doubt->attributes == DOUBT_UNMAPPED))
		target->end = next.first;
	from->end = from->first + (target->end - target->first);
	record(p, &p->layout.doubts, *target, DOUBT_LENGTH);
}

// The source stays in the ranges: an UNMAP follows, unless the call was MREMAP_DONTUNMAP.
static void on_remap(struct pager *p, struct span from, mosaic_vpn to)
{
	struct layout *layout = &p->layout;
	uint64_t distance = to - from.first;
	struct span target = {to, from.end + distance};
	distrust_length(p, &from, &target);
	if (target.end > VPN_LIMIT)
		fatal(p, "managed memory was moved beyond 48 bits of address", 0);
	layout_discard(p, target);
	// A move that also grows has just reported all that it replaces, and that is beyond doubt.
	if (layout->last_unmap.first == to && layout->last_unmap.end > target.end)
		layout_forget(p, (struct span){target.end, layout->last_unmap.end});
	layout->last_unmap = (struct span){0};
	record(p, &layout->ranges, target, RANGE_UNSURE);
	for (struct range part;
	     part = ranges_first_in(&layout->ranges, from), !span_empty(part.span);
	     from.first = part.span.end) {
		record(p, &layout->ranges,
		       (struct span){part.span.first + distance, part.span.end + distance},
		       part.attributes);
		each_page(p, part.span, move, (int64_t)distance);
	}
	layout->gains++;
	record(p, &layout->arrivals, target, 0);
	record(p, &layout->edges, (struct span){target.end, target.end + 1}, 0);
}

bool layout_may_read(struct pager *p)
{
	struct ranges *arrivals = &p->layout.arrivals;
	if (!arrivals->count)
		return true;
	struct pollfd source = {.fd = p->uffd, .events = POLLIN};
	os_wait(&source, 1, 0);
	if (!source.revents)
		return false;

	// While its event is unread a thread can do no more, so a hole now shows that an UNMAP
	// there is the newer. Later the thread may have grown the mapping over the hole,
	// unreported.
	for (size_t i = arrivals->count; i--;) {
		struct span span = arrivals->all[i].span;
		if (!memory_is_mapped(address_of(span.first), span_bytes(span)))
			erase(p, arrivals, span);
	}
	return true;
}

void layout_event(struct pager *p, const struct uffd_msg *event)
{
	p->layout.changes++;
	p->layout.settled = false;
	if (event->event == UFFD_EVENT_REMAP) {
		on_remap(p, span_of(event->arg.remap.from, event->arg.remap.len),
			 vpn_of(event->arg.remap.to));
		return;
	}
	struct span span =
		span_of(event->arg.remove.start, event->arg.remove.end - event->arg.remove.start);
	if (event->event == UFFD_EVENT_UNMAP)
		on_unmap(p, span);
	else if (event->event == UFFD_EVENT_REMOVE)
		layout_discard(p, span);
}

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

static bool is_registered(struct pager *p, struct span span)
{
	int error = uffd_probe(p->uffd, address_of(span.first), span_bytes(span));
	layout_refused(p, error);
	return !error;
}

// How far the registered mapping at the start of a span goes, within it.
static mosaic_vpn registered_end(struct pager *p, struct span span)
{
	if (span_empty(span) || !is_registered(p, (struct span){span.first, span.first + 1}))
		return span.first;
	mosaic_vpn low = span.first + 1, high = span.end;
	while (low < high) {
		mosaic_vpn end = smaller(high - (high - low) / 2, low + 8 * (low - span.first));
		if (is_registered(p, (struct span){span.first, end}))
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
	if (span_empty(gap) || !is_registered(p, (struct span){vpn, vpn + 1}))
		return;

	// Attributes are known only for pages in the same mapping as the range before.
	unsigned attributes = RANGE_UNSURE;
	size_t index = next ? (size_t)(next - ranges->all) : ranges->count;
	const struct range *before = index ? &ranges->all[index - 1] : NULL;
	if (before && is_registered(p, (struct span){before->span.end - 1, vpn + 1})) {
		attributes = before->attributes;
		gap.first = before->span.end;
	}
	for (mosaic_vpn end; (end = registered_end(p, gap)) > gap.first && p->layout.settled;
	     gap.first = end) {
		p->layout.gains++;
		record(p, ranges, (struct span){gap.first, end}, attributes);
		attributes = RANGE_UNSURE;
	}
}

// Forgets the parts of a span that are no longer registered.
static void resolve_doubt(struct pager *p, struct span span)
{
	if (is_registered(p, span) || !p->layout.settled)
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
			record(p, &p->layout.edges, (struct span){end, end + 1}, 0);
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
	if (!is_registered(p, bell) && !layout->settled)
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
	     (is_registered(p, (struct span){known.first, known.first + 1}) || !p->layout.settled)))
		return;
	// A raw shmat replaces mappings without an event.
	layout_forget(p, span);
	int error = uffd_register(p->uffd, address_of(span.first), span_bytes(span), true);
	if (error) {
		warn(p, WARN_MANAGE, "cannot register a mapping", error,
		     "it stays in RAM, outside the budget");
		return;
	}
	record(p, &p->layout.ranges, span, attributes);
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
		record(p, ranges, part.span, attributes);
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
