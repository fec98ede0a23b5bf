#include "engine/file/monitor.h"

#include "os/companion.h"
#include "os/sys.h"
#include "share/message.h"
#include "space/span.h"

#include <sys/prctl.h>

// The shortest time slice that the scheduler allows. A thread with a shorter slice runs sooner
// after it wakes.
static const uint64_t monitor_slice_ns = 100 * MICROSECONDS;

// Linux's default of 50 µs is longer than the watchdog's shortest sleep.
static const uint64_t timer_slack_ns = 10 * MICROSECONDS;

// The priority is set from here, since the new thread may need it to run at all.
int monitor_start(struct monitor *monitor, void (*run)(void *), void *argument)
{
	int tid = companion_start_helper(run, argument);
	if (tid < 0)
		return tid;
	monitor->tid = tid;
	thread_raise_priority(tid);
	thread_set_slice(tid, monitor_slice_ns);
	return 0;
}

void monitor_init_thread(const char *name)
{
	os_syscall(SYS_prctl, PR_SET_NAME, name);
	os_syscall(SYS_prctl, PR_SET_TIMERSLACK, timer_slack_ns);
}

uint32_t monitor_begin_iteration(struct monitor *monitor)
{
	uint32_t wakeups = monitor->wakeups;
	if (monitor->credentials_pending) {
		must(thread_change_credentials(monitor->credentials),
		     "cannot follow its change of user or group");
		monitor->credentials_pending = false;
		os_futex_wake(&monitor->credentials_pending);
	}
	return wakeups;
}

void monitor_sleep(struct monitor *monitor, uint32_t wakeups, uint64_t timeout_ns)
{
	os_futex_wait(&monitor->wakeups, wakeups, timeout_ns);
}

void monitor_wake(struct monitor *monitor)
{
	monitor->wakeups++;
	os_futex_wake(&monitor->wakeups);
}

void monitor_follow_credentials(struct monitor *monitor, const struct credential_change *change)
{
	if (!monitor->tid)
		return;
	monitor->credentials = change;
	monitor->credentials_pending = true;
	monitor_wake(monitor);
	while (monitor->credentials_pending)
		os_futex_wait(&monitor->credentials_pending, true, 0);
}
