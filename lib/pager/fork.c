// The parent's side of a fork.
#include "pager/fork.h"

#include "os/proc.h"
#include "os/sys.h"
#include "pager/state.h"

#include <poll.h>
#include <sys/mman.h>

enum { PATIENCE_LOOKS = 8, MAX_PASSES = 32 };

static const uint64_t look_ns = 25 * MILLISECONDS, event_pause_ns = 100 * MICROSECONDS;
static const uint64_t max_event_wait_ns = 10000 * MILLISECONDS;

static void advise_all(struct pager *p, int advice)
{
	const struct ranges *ranges = &p->layout.ranges;
	for (size_t i = 0; i < ranges->count; i++) {
		if (ranges->all[i].attributes & RANGE_DONT_FORK)
			continue;
		struct span span = ranges->all[i].span;
		while (i + 1 < ranges->count && ranges->all[i + 1].span.first == span.end &&
		       !(ranges->all[i + 1].attributes & RANGE_DONT_FORK))
			span.end = ranges->all[++i].span.end;
		os_syscall(SYS_madvise, address_of(span.first), span_bytes(span), advice);
	}
}

void fork_guard(struct pager *p, bool guard)
{
	p->forking.guarded = guard;
	if (guard && p->forking.phase != FORK_FROZEN)
		advise_all(p, MADV_DONTFORK);
}

void fork_guard_span(struct pager *p, struct span span)
{
	if (p->forking.guarded)
		os_syscall(SYS_madvise, address_of(span.first), span_bytes(span), MADV_DONTFORK);
}

// The child gets, and registers, only what is in the ranges.
static bool complete_ranges(struct pager *p)
{
	p->layout.settled = false;
	layout_settle(p);
	for (size_t i = 0; i < p->layout.ranges.count && p->layout.settled; i++)
		layout_discover(p, p->layout.ranges.all[i].span.end);
	return p->layout.settled;
}

// A raw mremap can carry guarded pages to where the pass has already been, so it is repeated.
static bool lift_guard(struct pager *p)
{
	struct forking *forking = &p->forking;
	while (complete_ranges(p)) {
		if (!forking->guarded || forking->passes == MAX_PASSES ||
		    (forking->passes && forking->gains_seen == p->layout.gains))
			return true;
		forking->passes++;
		forking->gains_seen = p->layout.gains;
		advise_all(p, MADV_DOFORK);
	}
	return false;
}

void fork_hold(struct pager *p)
{
	p->forking.passes = 0;
	unseen_notice_fork(p);
	p->forking.phase = FORK_HOLDING;
	handover_open(&p->forking);
}

bool fork_touch(struct pager *p, struct span span)
{
	bool all_in = true;
	for (mosaic_vpn vpn = span.first; vpn < span.end && p->layout.settled; vpn++) {
		const struct page *page = page_find(p, vpn);
		if (!page || page->failures == PAGE_MAX_FAILURES)
			continue;
		if (page->state == PAGE_PARKED)
			unpark_pages(p, (struct span){vpn, vpn + 1});
		else if (page->state == PAGE_SWAPPED)
			fetch_start(p, (struct span){vpn, vpn + 1});
		all_in &= page->state == PAGE_MAPPED || page->state == PAGE_ABSENT;
	}
	return all_in && p->layout.settled;
}

bool fork_freeze(struct pager *p)
{
	struct forking *forking = &p->forking;
	if (!lift_guard(p))
		return false;
	loop_drain(p);
	if (!forking->error)
		forking->error = swap_lend(&p->swap);
	int error = handover_send(p);
	if (!forking->error)
		forking->error = error;
	forking->report = (struct fork_report){0};
	forking->unmaps = 0;
	forking->phase = FORK_FROZEN;
	return true;
}

void fork_note_unmap(struct forking *forking, struct span span)
{
	if (forking->phase == FORK_FROZEN && forking->unmaps < FORK_UNMAPS)
		forking->report.unmapped[forking->unmaps++] = span;
}

bool fork_thaw(struct pager *p)
{
	// A call that came before the copy may have yet to send its event.
	p->layout.settled = false;
	if (!layout_settle(p))
		return false;
	handover_send_report(&p->forking);
	p->forking.phase = FORK_NONE;
	swap_after_fork_parent(&p->swap);
	unseen_forget_forks(p);
	fork_guard(p, p->forking.guarded);
	return true;
}

// Keeps a message that was just read. Returns true if it is a fault of the forking thread.
static bool keep_message(struct pager *p, bool *others_wait)
{
	const struct uffd_msg *message = &p->inbox[p->inbox_count];
	bool is_fault = message->event == UFFD_EVENT_PAGEFAULT;
	bool is_forker = is_fault && (int)message->arg.pagefault.feat.ptid == p->forking.forker;
	*others_wait |= is_fault;
	// A fault that is dropped comes again after wake_everyone.
	if (!is_fault || is_forker || p->inbox_count < INBOX_MESSAGES / 2)
		p->inbox_count++;
	return is_forker;
}

// The kernel gives faults before events. An event is safe to read once the forking thread has its
// next request ready, and may be that thread's own. Nor does any wait without end.
static bool may_read(struct pager *p, uint64_t still_since)
{
	return p->mailbox.pending || os_now_ns() - still_since > max_event_wait_ns ||
	       proc_fault_may_be_unread(p->uffd);
}

// Reads messages into the inbox until the forking thread is stuck: in a fault, or asleep on a lock
// whose holder may be. Inside the system call it is never asleep, however long that takes.
static void wait_for_forker(struct pager *p)
{
	bool others_wait = false;
	unsigned seen_asleep = 0;
	const uint64_t since = os_now_ns();
	for (uint64_t look_at = since + look_ns; seen_asleep < PATIENCE_LOOKS;) {
		bool full = p->inbox_count == INBOX_MESSAGES;
		struct pollfd source = {.fd = p->uffd, .events = POLLIN};
		os_wait(&source, !full, look_ns);
		if (source.revents && may_read(p, since)) {
			int count = uffd_read(p->uffd, p->inbox + p->inbox_count, 1);
			must(p, count, "cannot read the userfaultfd");
			if (count && keep_message(p, &others_wait))
				return;
		} else if (source.revents) {
			others_wait = true;
			os_wait(NULL, 0, event_pause_ns);
		}
		if (os_now_ns() < look_at)
			continue;
		look_at = os_now_ns() + look_ns;
		bool stuck = (others_wait || full) && proc_may_be_asleep(p->forking.forker);
		seen_asleep = stuck ? seen_asleep + 1 : 0;
	}
}

static void wake_everyone(struct pager *p)
{
	const uintptr_t lowest = 1 << 16, highest = ((uintptr_t)1 << 47) - PAGE;
	uffd_wake(p->uffd, lowest, highest - lowest);
}

void fork_stand_still(struct pager *p)
{
	struct forking *forking = &p->forking;
	while (forking->phase == FORK_FROZEN) {
		if (p->faults.count || p->swap.io.in_flight || p->fetch.ready) {
			if (!loop_turn(p))
				loop_sleep(p);
			continue;
		}
		forking->still = true;
		os_futex_wake(&forking->still);
		wake_everyone(p);
		wait_for_forker(p);
		forking->still = false;
		loop_turn(p);
	}
	wake_everyone(p);
}

void pager_fork_hold(void)
{
	the_pager.forking.forker = (int)os_syscall(SYS_gettid);
	request_make((struct request){.kind = REQUEST_FORK_HOLD});
}

void pager_fork_touch(struct span span)
{
	request_make((struct request){REQUEST_FORK_TOUCH, .span = span});
}

void pager_fork_freeze(void)
{
	struct pager *p = &the_pager;
	handover_pick_up(p);
	request_make((struct request){.kind = REQUEST_FORK_FREEZE});
	while (!p->forking.still && share_alive(p->membership.self))
		os_futex_wait(&p->forking.still, false, 100 * MILLISECONDS);
}

void pager_fork_parent(bool shares_descriptors)
{
	request_make((struct request){.kind = REQUEST_FORK_THAW});
	if (!shares_descriptors)
		os_close(the_pager.forking.socket);
}
