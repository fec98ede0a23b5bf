#include "pager/unseen.h"

#include "os/memory.h"
#include "os/proc.h"
#include "os/sys.h"
#include "pager/state.h"

#include <errno.h>
#include <sys/mman.h>

static const uint64_t stuck_ns = 5 * MILLISECONDS;

void unseen_undo_lock(struct pager *p)
{
	uintptr_t area = address_of(p->park.area.first);
	if (p->unseen.lock_checked_at != p->now && memory_is_locked(area))
		os_syscall(SYS_munlock, area, span_bytes(p->park.area));
	p->unseen.lock_checked_at = p->now;
}

void unseen_finish_remap(struct pager *p)
{
	for (size_t i = 0; i < p->faults.count; i++) {
		struct fault *fault = &p->faults.waiting[i];
		uintptr_t start = address_of(fault->vpn);
		uint64_t arguments[3];
		if (!fault->tid || p->now - fault->since < stuck_ns || !memory_is_locked(start) ||
		    proc_blocked_call(fault->tid, arguments) != SYS_mremap)
			continue;
		// A late copy of an older fault of that thread is on a page that exists.
		unsigned char present = 1;
		memory_presence(start, 1, &present);
		fault->tid = 0;
		if (present & 1 || page_state(p, fault->vpn) != PAGE_ABSENT)
			continue;
		// The fault is on the first added page, and the call cannot end while this runs.
		size_t bytes =
			span_bytes(span_of(0, arguments[2])) - span_bytes(span_of(0, arguments[1]));
		if (uffd_unregister(p->uffd, start, bytes))
			continue;
		os_syscall(SYS_mlock, start, bytes);
		uffd_register(p->uffd, start, bytes, true);
	}
}

static uintptr_t canary(const struct unseen *unseen, bool second)
{
	return address_of(unseen->canary.first + second);
}

void unseen_watch_forks(struct pager *p)
{
	struct unseen *unseen = &p->unseen;
	if (span_empty(unseen->canary)) {
		unseen->canary = layout_map_area(2);
		if (span_empty(unseen->canary))
			return;
		// Under mlockall the kernel has filled both.
		os_syscall(SYS_madvise, canary(unseen, true), PAGE, MADV_DONTNEED_LOCKED);
	}
	unseen_forget_forks(p);
	uffd_register(p->uffd, canary(unseen, false), 2 * PAGE, false);
}

void unseen_forget_forks(struct pager *p)
{
	if (!span_empty(p->unseen.canary))
		memory_unshare(canary(&p->unseen, p->unseen.in_second));
}

// MOVE refuses a page that a fork has shared, even when the child is long gone.
void unseen_notice_fork(struct pager *p)
{
	struct unseen *unseen = &p->unseen;
	if (span_empty(unseen->canary))
		return;
	long moved = uffd_move(p->uffd, canary(unseen, !unseen->in_second),
			       canary(unseen, unseen->in_second), PAGE, false);
	if (moved > 0)
		unseen->in_second = !unseen->in_second;
	if (moved != -EBUSY)
		return;
	warn(p, WARN_RAW_FORK, "it forked by a raw system call, which cannot be followed", 0,
	     "such a child gets SIGSEGV if it uses the heap before an exec; use fork()");
	unseen_forget_forks(p);
}
