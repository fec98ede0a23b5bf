#include "engine/file/canary.h"

#include "os/sys.h"
#include "share/message.h"

#include <sys/resource.h>

static long faults_so_far(void)
{
	struct rusage usage = {0};
	os_syscall(SYS_getrusage, RUSAGE_THREAD, &usage);
	return usage.ru_minflt;
}

void canary_excuse(struct canary *canary)
{
	if (canary->page)
		*canary->page = 1;
}

void canary_check(struct canary *canary, const struct extents *extents)
{
	if (!canary->page)
		canary->page = os_map(PAGE);
	if (!canary->page)
		return;
	// Whatever else could make it fault is over once the page has been read. A new page reads
	// as 0.
	bool was_written = *canary->page;
	long before = faults_so_far();
	canary_excuse(canary);
	if (faults_so_far() != before && was_written && extents->count)
		message_warn(
			WARN_RAW_FORK, "it forked by a raw system call, which cannot be followed",
			0,
			"such a child gets SIGSEGV if it uses the heap before an exec; use fork()");
}
