#include "engine/uffd/layout/events.h"

#include "os/memory.h"
#include "os/sys.h"
#include "share/message.h"

#include <poll.h>

// Forgets `span`, but for the parts to which pages were just moved: the UNMAP may be older than
// that move, so those parts are verified later.
static void on_unmap(struct layout *layout, struct span span)
{
	struct unmaps *unmaps = &layout->frozen_unmaps;
	if (layout->context->frozen && unmaps->count < LAYOUT_UNMAPS)
		unmaps->spans[unmaps->count++] = span;
	layout->last_unmap = span;
	layout_record(&layout->edges, (struct span){span.end, span.end + 1}, 0);
	while (!span_empty(span)) {
		struct span overlap = ranges_first_in(&layout->remap_targets, span).span;
		if (span_empty(overlap))
			overlap = (struct span){span.end, span.end};
		layout_forget(layout, (struct span){span.first, overlap.first});
		layout_record(&layout->unverified, overlap, MAYBE_UNMAPPED);
		span.first = overlap.end;
	}
}

// Before Linux 6.15, a call that both moves and shrinks reports its old length. What it really
// replaced has had an UNMAP, so the target ends at the next range, if not before.
static void distrust_length(struct layout *layout, struct span *from, struct span *target)
{
	if (!os_kernel_before(6, 15))
		return;
	struct span next = ranges_first_in(&layout->space->ranges, *target).span;
	const struct range *unverified = ranges_find(&layout->unverified, next.first);
	if (!span_empty(next) && next.first > target->first &&
	    !(unverified && unverified->attributes == MAYBE_UNMAPPED))
		target->end = next.first;
	from->end = from->first + (target->end - target->first);
	layout_record(&layout->unverified, *target, MAYBE_SHORTER);
}

// The source stays in the ranges: an UNMAP follows, unless the call was MREMAP_DONTUNMAP.
static void on_remap(struct layout *layout, struct span from, mosaic_vpn to)
{
	uint64_t distance = to - from.first;
	struct span target = {to, from.end + distance};
	distrust_length(layout, &from, &target);
	if (target.end > VPN_LIMIT)
		fatal("managed memory was moved beyond 48 bits of address", 0);
	layout_discard(layout, target);
	// A move that also grows has just had an UNMAP for all that it replaces, so that needs no
	// verifying.
	if (layout->last_unmap.first == to && layout->last_unmap.end > target.end)
		layout_forget(layout, (struct span){target.end, layout->last_unmap.end});
	layout->last_unmap = (struct span){0};
	layout_record(&layout->space->ranges, target, 0);
	for (struct range part;
	     part = ranges_first_in(&layout->space->ranges, from), !span_empty(part.span);
	     from.first = part.span.end)
		layout_move(layout, part, distance);
	layout->growths++;
	layout_record(&layout->remap_targets, target, 0);
	layout_record(&layout->edges, (struct span){target.end, target.end + 1}, 0);
}

bool layout_may_read(struct layout *layout)
{
	struct ranges *remap_targets = &layout->remap_targets;
	if (!remap_targets->count)
		return true;
	struct pollfd source = {.fd = layout->context->uffd, .events = POLLIN};
	os_wait(&source, 1, 0);
	if (!source.revents)
		return false;

	// A thread can do nothing more while its event is unread. So a hole in a target shows, now,
	// that an UNMAP there is newer than the move. Later the thread may have grown the mapping
	// over the hole, which no event reports.
	for (size_t i = remap_targets->count; i--;) {
		struct span span = remap_targets->all[i].span;
		if (!memory_is_mapped(address_of(span.first), span_bytes(span)))
			layout_erase(remap_targets, span);
	}
	return true;
}

void layout_event(struct layout *layout, const struct uffd_msg *event)
{
	layout->changes++;
	layout->context->quiescent = false;
	if (event->event == UFFD_EVENT_REMAP) {
		on_remap(layout, span_of(event->arg.remap.from, event->arg.remap.len),
			 vpn_of(event->arg.remap.to));
		return;
	}
	struct span span =
		span_of(event->arg.remove.start, event->arg.remove.end - event->arg.remove.start);
	if (event->event == UFFD_EVENT_UNMAP)
		on_unmap(layout, span);
	else if (event->event == UFFD_EVENT_REMOVE)
		layout_discard(layout, span);
}
