#include "engine/uffd/memory/guard.h"

#include "os/memory.h"
#include "os/sys.h"
#include "share/message.h"

#include <errno.h>
#include <sys/mman.h>

static void advise_all(const struct ranges *ranges, int advice)
{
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

void guard_raise(struct guard *guard, const struct ranges *ranges)
{
	guard->raised = true;
	if (!guard->port->frozen)
		guard_restore(guard, ranges);
}

void guard_span(const struct guard *guard, struct span span)
{
	if (guard->raised && !guard->port->frozen)
		os_syscall(SYS_madvise, address_of(span.first), span_bytes(span), MADV_DONTFORK);
}

void guard_drop_span(const struct guard *guard, struct span span)
{
	if (guard->raised)
		os_syscall(SYS_madvise, address_of(span.first), span_bytes(span), MADV_DOFORK);
}

void guard_lift(const struct guard *guard, const struct ranges *ranges)
{
	if (guard->raised)
		advise_all(ranges, MADV_DOFORK);
}

void guard_restore(const struct guard *guard, const struct ranges *ranges)
{
	if (guard->raised)
		advise_all(ranges, MADV_DONTFORK);
}

static uintptr_t canary(const struct guard *guard, bool second)
{
	return address_of(guard->canary.first + second);
}

void guard_watch_forks(struct guard *guard)
{
	if (span_empty(guard->canary)) {
		guard->canary = port_map_area(guard->port, 2);
		if (span_empty(guard->canary))
			return;
		// Under mlockall the kernel has filled both.
		os_syscall(SYS_madvise, canary(guard, true), PAGE, MADV_DONTNEED_LOCKED);
	}
	guard_forget_forks(guard);
	uffd_register(guard->port->uffd, canary(guard, false), 2 * PAGE, false);
}

void guard_forget_forks(struct guard *guard)
{
	if (!span_empty(guard->canary))
		memory_unshare(canary(guard, guard->in_second));
}

// MOVE refuses a page that a fork has shared, even when the child is long gone.
void guard_notice_fork(struct guard *guard)
{
	if (span_empty(guard->canary))
		return;
	long moved = uffd_move(guard->port->uffd, canary(guard, !guard->in_second),
			       canary(guard, guard->in_second), PAGE, false);
	if (moved > 0)
		guard->in_second = !guard->in_second;
	if (moved != -EBUSY)
		return;
	message_warn(WARN_RAW_FORK, "it forked by a raw system call, which cannot be followed", 0,
		     "such a child gets SIGSEGV if it uses the heap before an exec; use fork()");
	guard_forget_forks(guard);
}
