#include "engine/uffd/fork/inbox.h"

#include "os/companion.h"
#include "os/proc.h"
#include "os/sys.h"
#include "share/message.h"
#include "space/span.h"

#include <poll.h>

enum { PATIENCE_LOOKS = 8 };

static const uint64_t look_ns = 25 * MILLISECONDS, event_pause_ns = 100 * MICROSECONDS;
static const uint64_t max_event_wait_ns = 10000 * MILLISECONDS;

// Keeps a message that was just read. Returns true if it is a fault of the forking thread.
static bool keep_message(struct inbox *inbox, int forker, bool *others_wait)
{
	const struct uffd_msg *message = &inbox->messages[inbox->count];
	bool is_fault = message->event == UFFD_EVENT_PAGEFAULT;
	bool is_forker = is_fault && (int)message->arg.pagefault.feat.ptid == forker;
	*others_wait |= is_fault;
	// A fault that is dropped comes again after wake_everyone.
	if (!is_fault || is_forker || inbox->count < INBOX_MESSAGES / 2)
		inbox->count++;
	return is_forker;
}

// The kernel gives faults before events. An event is safe to read once the forking thread has its
// next request ready, and may be that thread's own. Nor does any wait without end.
static bool may_read(int uffd, bool has_request, uint64_t still_since)
{
	return has_request || os_now_ns() - still_since > max_event_wait_ns ||
	       proc_fault_may_be_unread(uffd);
}

void inbox_wait_for_forker(struct inbox *inbox, int uffd, int forker,
			   const _Atomic bool *has_request)
{
	wake_everyone(uffd);
	bool others_wait = false;
	unsigned seen_asleep = 0;
	const uint64_t since = os_now_ns();
	for (uint64_t look_at = since + look_ns; seen_asleep < PATIENCE_LOOKS;) {
		bool full = inbox->count == INBOX_MESSAGES;
		struct pollfd source = {.fd = uffd, .events = POLLIN};
		os_wait(&source, !full, look_ns);
		if (source.revents && may_read(uffd, *has_request, since)) {
			int count = uffd_read(uffd, inbox->messages + inbox->count, 1);
			must(count, "cannot read the userfaultfd");
			if (count && keep_message(inbox, forker, &others_wait))
				return;
		} else if (source.revents) {
			others_wait = true;
			os_wait(NULL, 0, event_pause_ns);
		}
		if (os_now_ns() < look_at)
			continue;
		if (companion_program_is_gone())
			return;
		look_at = os_now_ns() + look_ns;
		bool stuck = (others_wait || full) && proc_may_be_asleep(forker);
		seen_asleep = stuck ? seen_asleep + 1 : 0;
	}
}

void wake_everyone(int uffd)
{
	const uintptr_t lowest = 1 << 16, highest = ((uintptr_t)1 << 47) - PAGE;
	uffd_wake(uffd, lowest, highest - lowest);
}
