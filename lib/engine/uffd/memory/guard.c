#include "engine/uffd/memory/guard.h"

#include "os/sys.h"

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

void guard_notice_fork(struct guard *guard)
{
	if (guard->raised)
		canary_check(&guard->canary, true);
}

void guard_watch_forks(struct guard *guard)
{
	canary_check(&guard->canary, false);
}

void guard_forget_forks(struct guard *guard)
{
	canary_reset(&guard->canary);
}
