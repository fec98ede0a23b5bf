#include "pager/pager.h"
#include "pager/ranges.h"
#include "shim/calls.h"

static struct ranges early;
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
	atomic_flag_clear(&busy);
}

void early_remove(uintptr_t start, size_t bytes)
{
	if (!enter())
		return;
	if (ranges_remove(&early, span_of(start, bytes)))
		ranges_finish(&early);
	atomic_flag_clear(&busy);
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
		pager_unlock();
	}
	ranges_finish(&early);
	finished = true;
}
