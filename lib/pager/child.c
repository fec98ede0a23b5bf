// The child's side of a fork: a new handler takes over the copy of the parent's state.
#include "os/maps.h"
#include "os/memory.h"
#include "os/sys.h"
#include "pager/state.h"

#include <errno.h>

// Forgets the parts of a span that the child did not get: MADV_DONTFORK may have been set unseen.
static void forget_holes(struct pager *p, struct span span)
{
	while (!span_empty(span) && !memory_is_mapped(address_of(span.first), span_bytes(span))) {
		mosaic_vpn low = span.first, high = span.end - 1;
		while (low < high) {
			mosaic_vpn middle = high - (high - low) / 2;
			if (memory_is_mapped(address_of(low), (middle - low) * PAGE))
				low = middle;
			else
				high = middle - 1;
		}
		for (high = low + 1; high < span.end && !memory_is_mapped(address_of(high), PAGE);)
			high++;
		layout_forget(p, (struct span){low, high});
		span.first = high;
	}
}

// The run of ranges without a gap that starts at or after `vpn`.
static struct span next_stretch(const struct ranges *ranges, mosaic_vpn vpn)
{
	const struct range *range = ranges_next(ranges, vpn);
	if (!range)
		return (struct span){0};
	struct span span = range->span;
	while (++range < ranges->all + ranges->count && range->span.first == span.end)
		span.end = range->span.end;
	return span;
}

static bool discard_if_wiped(const struct mapping *mapping, void *pager)
{
	if (mapping->wipes_on_fork)
		layout_discard(pager, span_of(mapping->start, mapping->end - mapping->start));
	return true;
}

static void inherit_ranges(struct pager *p)
{
	// A page that is away would outlive MADV_WIPEONFORK. The ranges miss that advice where it
	// was given by inline assembly, or a raw mremap has spread it, so the kernel is asked.
	bool wiped = pages_any_away(&p->pages) && maps_each_in_detail(discard_if_wiped, p);
	struct ranges *ranges = &p->layout.ranges;
	for (struct range part = {0};
	     part = ranges_first_in(ranges, (struct span){part.span.end, VPN_LIMIT}),
			  !span_empty(part.span);) {
		if (part.attributes & RANGE_DONT_FORK)
			layout_forget(p, part.span);
		else if (part.attributes & RANGE_WIPE_ON_FORK && !wiped)
			layout_discard(p, part.span);
		if (part.attributes & RANGE_LOCKED)
			layout_describe(p, part.span, 0, RANGE_LOCKED);
	}
	for (struct span span = {0}; span = next_stretch(ranges, span.end), !span_empty(span);)
		forget_holes(p, span);
	for (struct span span = {0}; span = next_stretch(ranges, span.end), !span_empty(span);)
		must(p, uffd_register(p->uffd, address_of(span.first), span_bytes(span), true),
		     "cannot register memory after fork");
}

// What was under way belongs to the parent.
static void forget_parent(struct pager *p)
{
	p->mailbox.held_up = false;
	p->faults.count = p->evict.count = 0;
	p->age = (struct age){0};
	p->slots = (struct slots){0};
	p->neighbours = (struct neighbours){0};
	p->feed.changes = p->feed.records = 0;
	p->forking.phase = FORK_NONE;
	p->forking.still = false;
	swap_after_fork_child(&p->swap);
	pages_after_fork(&p->pages);
	overflow_after_fork(p);
}

// A stray was either touched too early, or put there by a call that the fork caught unfinished.
static void explain_strays(struct pager *p)
{
	if (handover_receive_report(&p->forking)) {
		const struct span *unmapped = p->forking.report.unmapped;
		for (size_t i = 0; i < FORK_UNMAPS; i++) {
			if (check_finds_strays(p, unmapped[i]))
				layout_discard(p, unmapped[i]);
		}
	}
	check_absences(p, "the child of a fork used a page before it could be brought back");
}

static int set_up_child(struct pager *p)
{
	thread_close_descriptors(p->forking.socket);
	if (!p->forking.still)
		fatal(p, "fork caught the pager half-way through a change", 0);
	must(p, p->forking.error, "cannot prepare for fork");
	must(p, handover_receive(p), "cannot take over the swap files after fork");
	must(p, start_userfaultfd(p), "cannot get a userfaultfd after fork");
	must(p, start_membership(p), "cannot join the pool after fork");
	forget_parent(p);
	park_begin(p);

	for (size_t i = 0; i < p->inbox_count; i++) {
		if (p->inbox[i].event != UFFD_EVENT_PAGEFAULT)
			layout_event(p, &p->inbox[i]);
	}
	p->inbox_count = 0;
	p->layout.settled = true;
	inherit_ranges(p);
	p->layout.settled = false;
	layout_settle(p);
	if (check_finds_strays(p, (struct span){0, VPN_LIMIT}))
		explain_strays(p);
	os_close(p->forking.socket);
	fork_guard(p, p->forking.guarded);
	return 0;
}

void pager_fork_child(void)
{
	struct pager *p = &the_pager;
	int socket = p->forking.socket, error = start_handler(p, set_up_child);
	if (error) {
		// No thread is there to write the usual message.
		static const char message[] = "mosaic: cannot start the pager's thread after fork; "
					      "raise the limit on processes (ulimit -u)\n";
		os_syscall(SYS_write, 2, message, sizeof message - 1);
		os_syscall(SYS_exit_group, 125);
	}
	os_close(socket);
}
