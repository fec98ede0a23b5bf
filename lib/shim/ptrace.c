// The ptrace wrapper, for debuggers and profilers. A thread has one tracer at a time, and the file
// engine's watchdog traces threads while it stops them. So PTRACE_ATTACH and PTRACE_SEIZE are
// retried until the watchdog has detached.
#include "os/proc.h"
#include "shim/interpose.h"
#include "shim/shim.h"
#include "space/span.h"

#include <stdarg.h>
#include <sys/ptrace.h>

// Retries are frequent, because the threads of a throttled job run for less than a millisecond
// between two stops. The timeout is well above the longest stop, which is two seconds.
static const uint64_t retry_interval_ns = 50 * MICROSECONDS,
		      attach_timeout_ns = 5000 * MILLISECONDS;

// How often to retry after an EPERM when /proc does not show the watchdog as the tracer. The
// watchdog may have detached just before /proc was read, and that can happen a few times in a row.
enum { MOST_UNEXPLAINED_REFUSALS = 8 };

long shim_ptrace(const long a[6])
{
	bool attaches = a[0] == PTRACE_ATTACH || a[0] == PTRACE_SEIZE;
	uint64_t deadline = attaches ? os_now_ns() + attach_timeout_ns : 0;
	for (unsigned unexplained = 0;;) {
		long result = os_syscall(SYS_ptrace, a[0], a[1], a[2], a[3]);
		if (!attaches || result != -EPERM || os_now_ns() > deadline)
			return result;
		if (proc_is_traced_by((int)a[1], "mosaic-watchdog"))
			os_wait(NULL, 0, retry_interval_ns);
		else if (++unexplained > MOST_UNEXPLAINED_REFUSALS)
			return result;
	}
}

INTERPOSE long ptrace(enum __ptrace_request request, ...)
{
	va_list rest;
	va_start(rest, request);
	pid_t tid = va_arg(rest, pid_t);
	void *address = va_arg(rest, void *), *data = va_arg(rest, void *);
	va_end(rest);
	if (request != PTRACE_ATTACH && request != PTRACE_SEIZE)
		return NEXT(ptrace)(request, tid, address, data);
	return set_errno(shim_ptrace((long[6]){request, tid, (long)address, (long)data}));
}
