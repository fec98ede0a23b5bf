#include "engine/common/canary.h"

#include "os/sys.h"
#include "share/message.h"

#include <sys/resource.h>

static long faults_so_far(void)
{
	struct rusage usage = {0};
	os_syscall(SYS_getrusage, RUSAGE_THREAD, &usage);
	return usage.ru_minflt;
}

void canary_reset(struct canary *canary)
{
	if (canary->page)
		*canary->page = 1;
}

void canary_check(struct canary *canary, bool child_lacks_memory)
{
	if (!canary->page)
		canary->page = os_map(PAGE_BYTES);
	if (!canary->page)
		return;
	// After this read, only a fork's write protection can make the write fault, unless the page
	// is new. A new page reads as 0.
	bool was_written = *canary->page;
	long before = faults_so_far();
	canary_reset(canary);
	if (faults_so_far() != before && was_written && child_lacks_memory)
		message_warn(
			WARN_RAW_FORK, "it forked by a raw system call, which cannot be followed",
			0,
			"such a child gets SIGSEGV if it uses the heap before an exec; use fork()");
}
