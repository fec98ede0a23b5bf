#include "engine/uffd/fork/fork.h"

#include "engine/uffd/fork/inherit.h"
#include "engine/uffd/layout/mismatch.h"
#include "engine/uffd/layout/quiesce.h"
#include "os/sys.h"
#include "share/message.h"

#include <sys/socket.h>

enum {
	// A thread that calls mremap without end must not keep the fork waiting for ever.
	MAX_SUSPEND_ATTEMPTS = 32,
	// The swap files' descriptors, /dev/userfaultfd and the ToC log.
	MAX_DESCRIPTORS = SWAP_DESCRIPTORS + 2,
};

// What the parent tells the child when it thaws.
struct report {
	uint64_t nonce;
	struct unmaps unmaps;
};

// Adds to the ranges whatever mremap has grown, since the child gets and registers only what is in
// them. Returns whether the layout is quiescent.
static bool complete_ranges(struct fork_state *forking)
{
	struct layout *layout = forking->layout;
	const struct ranges *ranges = &forking->space->ranges;
	layout_force_quiesce(layout);
	for (size_t i = 0; i < ranges->count && forking->context->quiescent; i++)
		layout_discover(layout, ranges->all[i].span.end);
	return forking->context->quiescent;
}

// Clears MADV_DONTFORK, and does so again if a raw mremap has run meanwhile: that can carry marked
// pages to addresses that were already cleared. Returns false if the layout is not quiescent.
static bool suspend_dontfork(struct fork_state *forking)
{
	struct layout *layout = forking->layout;
	const struct dontfork *dontfork = forking->dontfork;
	while (complete_ranges(forking)) {
		if (!dontfork->enabled || forking->suspend_attempts == MAX_SUSPEND_ATTEMPTS ||
		    (forking->suspend_attempts && forking->growths_seen == layout->growths))
			return true;
		forking->suspend_attempts++;
		forking->growths_seen = layout->growths;
		dontfork_suspend(dontfork, &forking->space->ranges);
	}
	return false;
}

void fork_prepare(struct fork_state *forking)
{
	forking->suspend_attempts = 0;
	dontfork_check_canary(forking->dontfork);
	forking->under_way = true;
	forking->error = forking->child_uffd_error;
	if (os_syscall(SYS_socketpair, AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, forking->pair))
		forking->pair[0] = forking->pair[1] = -1;
}

// Lists where the descriptors of the handover are kept, in the same order in parent and child.
// Returns how many there are.
static size_t list_descriptors(struct fork_state *forking, int *fds_at[MAX_DESCRIPTORS])
{
	size_t count = swap_descriptors(&forking->store->swap, fds_at);
	if (forking->context->device >= 0)
		fds_at[count++] = &forking->context->device;
	if (forking->has_log)
		fds_at[count++] = forking->log_fd;
	return count;
}

// Links the pages that the fork will share, and leases the swap slots to the child. Returns 0 or a
// negative errno.
static int lend(struct fork_state *forking)
{
	struct space *space = forking->space;
	struct swap *swap = &forking->store->swap;
	bool has_file = sharing_wants_file(space) && !swap_open_file(swap);
	sharing_before_fork(forking->sharing, space, has_file ? swap->own : LOCATION_NO_FILE,
			    os_now_ns());
	away_await_copies(forking->away);
	return swap_lend(swap);
}

bool fork_freeze(struct fork_state *forking, uint64_t now)
{
	// The handler must not block for a write, which may itself be waiting for a fault to be
	// served.
	if (store_is_writing(forking->store) || !suspend_dontfork(forking))
		return false;
	away_finish_io(forking->away, true, now);
	if (!forking->error && forking->handover.socket >= 0)
		forking->error = lend(forking);
	forking->has_log = *forking->log_fd >= 0;
	int *fds_at[MAX_DESCRIPTORS];
	int error = handover_send(&forking->handover, forking->pair[0], fds_at,
				  list_descriptors(forking, fds_at));
	os_close(forking->pair[1]);
	if (!forking->error)
		forking->error = error;
	forking->layout->frozen_unmaps.count = 0;
	forking->context->frozen = true;
	return true;
}

static void end_fork(struct fork_state *forking)
{
	forking->under_way = forking->context->frozen = false;
}

bool fork_thaw(struct fork_state *forking)
{
	// A call that came before the copy may have yet to send its event.
	struct layout *layout = forking->layout;
	if (!layout_force_quiesce(layout))
		return false;
	struct report report = {.unmaps = layout->frozen_unmaps};
	handover_send_message(&forking->handover, forking->pair[0], &report.nonce, sizeof report);
	os_close(forking->pair[0]);
	end_fork(forking);
	swap_after_fork_parent(&forking->store->swap);
	dontfork_reset_canary(forking->dontfork);
	dontfork_resume(forking->dontfork, &forking->space->ranges);
	return true;
}

void fork_receive(struct fork_state *forking)
{
	if (!forking->paused)
		fatal("fork caught the pager half-way through a change", 0);
	int *fds_at[MAX_DESCRIPTORS];
	must(handover_receive(&forking->handover, fds_at, list_descriptors(forking, fds_at)),
	     "cannot take over the swap files after fork");
	forking->paused = false;
	end_fork(forking);
}

// A mismatch was either put there by a call that the fork caught unfinished, or touched too early.
// The parent's report shows the first kind, whose old records are discarded. The second is fatal.
static void resolve_mismatches(struct fork_state *forking)
{
	struct report report;
	if (handover_await_message(&forking->handover, &report.nonce, sizeof report)) {
		for (size_t i = 0; i < smaller(report.unmaps.count, LAYOUT_UNMAPS); i++) {
			if (layout_has_mismatch(forking->layout, report.unmaps.spans[i]))
				layout_discard(forking->layout, report.unmaps.spans[i]);
		}
	}
	layout_forbid_mismatch(forking->layout,
			       "the child of a fork used a page before it could be brought back");
}

void fork_inherit(struct fork_state *forking)
{
	struct layout *layout = forking->layout;
	forking->context->quiescent = true;
	inherit_ranges(layout, forking->space, forking->context->uffd);
	layout_force_quiesce(layout);
	if (layout_has_mismatch(layout, (struct span){0, VPN_LIMIT}))
		resolve_mismatches(forking);
	handover_close(&forking->handover);
	dontfork_resume(forking->dontfork, &forking->space->ranges);
}
