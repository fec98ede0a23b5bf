#include "engine/uffd/fork/backlog.h"

#include "os/companion.h"
#include "os/proc.h"
#include "os/sys.h"
#include "share/message.h"
#include "space/span.h"

#include <poll.h>

enum {
	// The forking thread counts as stuck once it is found asleep at this many checks in a row.
	// One is not enough: serving faults just as that thread forks would spoil the child's copy
	// of the state.
	ASLEEP_CHECKS = 8,
	// Faults of other threads may fill only this much of the backlog. The rest is for events,
	// which cannot be dropped.
	MAX_OTHER_FAULTS = BACKLOG_MESSAGES / 2,
};

// The time between those checks, each of which reads /proc.
static const uint64_t check_interval_ns = 25 * MILLISECONDS;

// An unread event keeps the userfaultfd readable, so the handler sleeps this long between polls.
static const uint64_t event_pause_ns = 100 * MICROSECONDS;

// After this long an event is read anyway, so that its thread does not wait without end.
static const uint64_t max_event_wait_ns = 10000 * MILLISECONDS;

// Keeps a message that was just read. Returns true if it is a fault of the forking thread.
static bool keep_message(struct backlog *backlog, int forking_tid, bool *others_wait)
{
	const struct uffd_msg *message = &backlog->messages[backlog->count];
	bool is_fault = message->event == UFFD_EVENT_PAGEFAULT;
	bool is_from_forking_thread =
		is_fault && (int)message->arg.pagefault.feat.ptid == forking_tid;
	*others_wait |= is_fault;
	// A fault that is dropped comes again after wake_everyone.
	if (!is_fault || is_from_forking_thread || backlog->count < MAX_OTHER_FAULTS)
		backlog->count++;
	return is_from_forking_thread;
}

// Returns whether the next message may be read. The kernel gives faults before events, and a fault
// is always safe to read. An event is safe once the forking thread has posted its next request, and
// may then be that thread's own.
static bool may_read(struct backlog *backlog, int uffd, bool has_request, uint64_t paused_since)
{
	if (has_request || proc_fault_may_be_unread(uffd))
		return true;
	bool is_overdue = os_now_ns() - paused_since > max_event_wait_ns;
	backlog->event_is_early |= is_overdue;
	return is_overdue;
}

void backlog_collect(struct backlog *backlog, int uffd, int forking_tid,
		     const _Atomic bool *has_request)
{
	wake_everyone(uffd);
	bool others_wait = false;
	unsigned seen_asleep = 0;
	const uint64_t since = os_now_ns();
	for (uint64_t check_at = since + check_interval_ns; seen_asleep < ASLEEP_CHECKS;) {
		bool full = backlog->count == BACKLOG_MESSAGES;
		struct pollfd source = {.fd = uffd, .events = POLLIN};
		os_wait(&source, !full, check_interval_ns);
		if (source.revents && may_read(backlog, uffd, *has_request, since)) {
			int count = uffd_read(uffd, backlog->messages + backlog->count, 1);
			must(count, "cannot read the userfaultfd");
			if (count && keep_message(backlog, forking_tid, &others_wait))
				return;
		} else if (source.revents) {
			others_wait = true;
			os_wait(NULL, 0, event_pause_ns);
		}
		if (os_now_ns() < check_at)
			continue;
		if (companion_program_is_gone())
			return;
		check_at = os_now_ns() + check_interval_ns;
		bool stuck = (others_wait || full) && proc_may_be_asleep(forking_tid);
		seen_asleep = stuck ? seen_asleep + 1 : 0;
	}
}

void wake_everyone(int uffd)
{
	// From the usual vm.mmap_min_addr to the top of the address space.
	const uintptr_t lowest = 1 << 16, highest = ((uintptr_t)1 << arch_address_bits()) - PAGE;
	uffd_wake(uffd, lowest, highest - lowest);
}
