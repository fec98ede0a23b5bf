#include "engine/uffd/fork/fork.h"

#include "engine/uffd/fork/inherit.h"
#include "os/sys.h"
#include "share/message.h"

#include <sys/socket.h>

enum { MAX_PASSES = 32, MAX_DESCRIPTORS = SWAP_DESCRIPTORS + 2 };

// What the parent tells the child when it thaws.
struct report {
	uint64_t nonce;
	struct unmaps unmaps;
};

// The child gets, and registers, only what is in the ranges.
static bool complete_ranges(struct layout *layout)
{
	const struct ranges *ranges = &layout->space->ranges;
	layout_settle_afresh(layout);
	for (size_t i = 0; i < ranges->count && layout->port->settled; i++)
		layout_discover(layout, ranges->all[i].span.end);
	return layout->port->settled;
}

// A raw mremap can carry guarded pages to where the pass has already been, so it is repeated.
static bool lift_guard(struct forking *forking)
{
	struct layout *layout = forking->layout;
	const struct guard *guard = layout->park->guard;
	while (complete_ranges(layout)) {
		if (!guard->raised || forking->passes == MAX_PASSES ||
		    (forking->passes && forking->gains_seen == layout->gains))
			return true;
		forking->passes++;
		forking->gains_seen = layout->gains;
		guard_lift(guard, &layout->space->ranges);
	}
	return false;
}

void fork_prepare(struct forking *forking)
{
	forking->passes = 0;
	guard_notice_fork(forking->layout->park->guard);
	forking->under_way = true;
	forking->error = forking->barred;
	if (os_syscall(SYS_socketpair, AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, forking->pair))
		forking->pair[0] = forking->pair[1] = -1;
}

static size_t list_descriptors(struct forking *forking, int *places[MAX_DESCRIPTORS])
{
	size_t count = swap_descriptors(&forking->store->swap, places);
	if (forking->layout->port->device >= 0)
		places[count++] = &forking->layout->port->device;
	if (forking->has_log)
		places[count++] = forking->log;
	return count;
}

static int lend(struct forking *forking, struct sharing *sharing)
{
	struct space *space = forking->layout->space;
	struct swap *swap = &forking->store->swap;
	bool has_file = sharing_wants_file(space) && !swap_open_file(swap);
	sharing_before_fork(sharing, space, has_file ? swap->own : LOCATION_NO_FILE, os_now_ns());
	away_await_copies(forking->layout->park->away);
	return swap_lend(swap);
}

bool fork_freeze(struct forking *forking, struct sharing *sharing)
{
	struct layout *layout = forking->layout;
	// Faults go on being served until writes end, which may be waiting for one.
	if (store_is_writing(forking->store) || !lift_guard(forking))
		return false;
	away_finish_io(layout->park->away, true);
	if (!forking->error && forking->handover.socket >= 0)
		forking->error = lend(forking, sharing);
	forking->has_log = *forking->log >= 0;
	int *places[MAX_DESCRIPTORS];
	int error = handover_send(&forking->handover, forking->pair[0], places,
				  list_descriptors(forking, places));
	os_close(forking->pair[1]);
	if (!forking->error)
		forking->error = error;
	layout->frozen_unmaps.count = 0;
	layout->port->frozen = true;
	return true;
}

static void end_fork(struct forking *forking)
{
	forking->under_way = forking->layout->port->frozen = false;
}

bool fork_thaw(struct forking *forking)
{
	// A call that came before the copy may have yet to send its event.
	struct layout *layout = forking->layout;
	if (!layout_settle_afresh(layout))
		return false;
	struct report report = {.unmaps = layout->frozen_unmaps};
	handover_send_message(&forking->handover, forking->pair[0], &report.nonce, sizeof report);
	os_close(forking->pair[0]);
	end_fork(forking);
	swap_after_fork_parent(&forking->store->swap);
	guard_forget_forks(layout->park->guard);
	guard_restore(layout->park->guard, &layout->space->ranges);
	return true;
}

void fork_receive(struct forking *forking)
{
	if (!forking->still)
		fatal("fork caught the pager half-way through a change", 0);
	int *places[MAX_DESCRIPTORS];
	must(handover_receive(&forking->handover, places, list_descriptors(forking, places)),
	     "cannot take over the swap files after fork");
	forking->still = false;
	end_fork(forking);
}

// A stray was either touched too early, or put there by a call that the fork caught unfinished.
static void explain_strays(struct forking *forking)
{
	struct report report;
	if (handover_await_message(&forking->handover, &report.nonce, sizeof report)) {
		for (size_t i = 0; i < smaller(report.unmaps.count, LAYOUT_UNMAPS); i++) {
			if (layout_has_strays(forking->layout, report.unmaps.spans[i]))
				layout_discard(forking->layout, report.unmaps.spans[i]);
		}
	}
	layout_forbid_strays(forking->layout,
			     "the child of a fork used a page before it could be brought back");
}

void fork_inherit(struct forking *forking)
{
	struct layout *layout = forking->layout;
	layout->port->settled = true;
	inherit_ranges(layout);
	layout_settle_afresh(layout);
	if (layout_has_strays(layout, (struct span){0, VPN_LIMIT}))
		explain_strays(forking);
	handover_close(&forking->handover);
	guard_restore(layout->park->guard, &layout->space->ranges);
}
