#include "engine/uffd/memory/dontfork.h"

#include "os/sys.h"

#include <sys/mman.h>

// Gives `advice` for all ranges but those with the program's own MADV_DONTFORK, in one call for
// each run of adjoining ranges.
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

void dontfork_enable(struct dontfork *dontfork, const struct ranges *ranges)
{
	dontfork->enabled = true;
	if (!dontfork->context->frozen)
		dontfork_resume(dontfork, ranges);
}

void dontfork_add_span(const struct dontfork *dontfork, struct span span)
{
	if (dontfork->enabled && !dontfork->context->frozen)
		os_syscall(SYS_madvise, address_of(span.first), span_bytes(span), MADV_DONTFORK);
}

void dontfork_remove_span(const struct dontfork *dontfork, struct span span)
{
	if (dontfork->enabled)
		os_syscall(SYS_madvise, address_of(span.first), span_bytes(span), MADV_DOFORK);
}

void dontfork_suspend(const struct dontfork *dontfork, const struct ranges *ranges)
{
	if (dontfork->enabled)
		advise_all(ranges, MADV_DOFORK);
}

void dontfork_resume(const struct dontfork *dontfork, const struct ranges *ranges)
{
	if (dontfork->enabled)
		advise_all(ranges, MADV_DONTFORK);
}

void dontfork_check_canary(struct dontfork *dontfork)
{
	if (dontfork->enabled)
		canary_check(&dontfork->canary, true);
}

void dontfork_arm_canary(struct dontfork *dontfork)
{
	canary_check(&dontfork->canary, false);
}

void dontfork_reset_canary(struct dontfork *dontfork)
{
	canary_reset(&dontfork->canary);
}
