#include "pager/pager.h"
#include "pager/ranges.h"
#include "shim/calls.h"

static struct ranges early, described;
static atomic_flag busy = ATOMIC_FLAG_INIT;
static atomic_bool finished;

static bool enter(void)
{
	while (!finished && atomic_flag_test_and_set(&busy))
		os_syscall(SYS_sched_yield);
	return !finished;
}

void early_add(uintptr_t start, size_t bytes)
{
	if (!enter())
		return;
	ranges_set(&early, span_of(start, bytes), 0);
	ranges_remove(&described, span_of(start, bytes));
	atomic_flag_clear(&busy);
}

void early_remove(uintptr_t start, size_t bytes)
{
	if (!enter())
		return;
	if (ranges_remove(&early, span_of(start, bytes)))
		ranges_finish(&early);
	ranges_remove(&described, span_of(start, bytes));
	atomic_flag_clear(&busy);
}

void early_describe(uintptr_t start, size_t bytes, unsigned set, unsigned clear)
{
	if (!enter())
		return;
	for (struct span span = span_of(start, bytes); !span_empty(span);) {
		struct range part = ranges_first_in(&described, span);
		if (span_empty(part.span))
			part = (struct range){span, 0};
		else if (part.span.first > span.first)
			part = (struct range){{span.first, part.span.first}, 0};
		ranges_set(&described, part.span, (part.attributes & ~clear) | set);
		span.first = part.span.end;
	}
	atomic_flag_clear(&busy);
}

static void hand_over(struct range range)
{
	uintptr_t start = address_of(range.span.first);
	if (range.attributes & EARLY_PINNED)
		pager_pin(start, span_bytes(range.span));
	if (range.attributes & ~EARLY_PINNED)
		pager_describe(start, span_bytes(range.span), range.attributes & ~EARLY_PINNED, 0);
}

void early_finish(void)
{
	if (!enter())
		return;
	if (pager_running()) {
		pager_lock();
		for (size_t i = 0; i < early.count; i++)
			pager_manage(address_of(early.all[i].span.first),
				     span_bytes(early.all[i].span), 0, true);
		for (size_t i = 0; i < described.count; i++)
			hand_over(described.all[i]);
		pager_unlock();
	}
	ranges_finish(&early);
	ranges_finish(&described);
	finished = true;
}
