#include "engine/file/sentry.h"

#include "os/companion.h"
#include "os/sys.h"
#include "share/message.h"
#include "space/span.h"

#include <sys/prctl.h>

// The shortest that the scheduler allows.
static const uint64_t slice_ns = 100 * MICROSECONDS;

// Linux's default of 50 µs is longer than the watchdog's shortest sleep.
static const uint64_t timer_slack_ns = 10 * MICROSECONDS;

// The priority is set from here, since the new thread may need it to run at all.
int sentry_start(struct sentry *sentry, void (*run)(void *), void *argument)
{
	int tid = companion_start_helper(run, argument);
	if (tid < 0)
		return tid;
	sentry->tid = tid;
	thread_raise_priority(tid);
	thread_set_slice(tid, slice_ns);
	return 0;
}

void sentry_begin(const char *name)
{
	os_syscall(SYS_prctl, PR_SET_NAME, name);
	os_syscall(SYS_prctl, PR_SET_TIMERSLACK, timer_slack_ns);
}

uint32_t sentry_begin_round(struct sentry *sentry)
{
	uint32_t round = sentry->wakeups;
	if (sentry->credentials_pending) {
		must(thread_change_credentials(sentry->credentials),
		     "cannot follow its change of user or group");
		sentry->credentials_pending = false;
		os_futex_wake(&sentry->credentials_pending);
	}
	return round;
}

void sentry_sleep(struct sentry *sentry, uint32_t round, uint64_t timeout_ns)
{
	os_futex_wait(&sentry->wakeups, round, timeout_ns);
}

void sentry_wake(struct sentry *sentry)
{
	sentry->wakeups++;
	os_futex_wake(&sentry->wakeups);
}

void sentry_follow_credentials(struct sentry *sentry, const struct credential_change *change)
{
	if (!sentry->tid)
		return;
	sentry->credentials = change;
	sentry->credentials_pending = true;
	sentry_wake(sentry);
	while (sentry->credentials_pending)
		os_futex_wait(&sentry->credentials_pending, true, 0);
}
