// What the watchdog and its standby have in common. Each is a *monitor*: a thread of the companion
// that mostly sleeps, must run soon after it wakes, and follows the program's changes of user.
#ifndef ENGINE_FILE_MONITOR_H
#define ENGINE_FILE_MONITOR_H

#include "os/thread.h"

#include <stdatomic.h>

// Zeroed, it has no thread.
struct monitor {
	int tid;
	_Atomic uint32_t wakeups; // counts the calls of monitor_wake, and is the thread's futex
	_Atomic uint32_t credentials_pending; // The thread has yet to apply `credentials`.
	const struct credential_change *credentials;
};

// Starts a thread that calls `run(argument)`, with a short time slice and, if the user may give it
// one, a high priority. The scanner calls this. Returns 0 or a negative errno.
int monitor_start(struct monitor *monitor, void (*run)(void *), void *argument);

// Gives the calling thread its `name` and a small timer slack. A monitor calls this first.
void monitor_init_thread(const char *name);

// Applies a pending change of user, and returns the count of wake-ups for monitor_sleep. The
// monitor calls this at the start of each iteration of its loop.
uint32_t monitor_begin_iteration(struct monitor *monitor);

// Sleeps for `timeout_ns` or until monitor_wake. Returns at once if there has been a wake-up since
// monitor_begin_iteration returned `wakeups`. The monitor calls this at the end of each iteration.
void monitor_sleep(struct monitor *monitor, uint32_t wakeups, uint64_t timeout_ns);

// Ends the monitor's sleep. Any thread may call this.
void monitor_wake(struct monitor *monitor);

// Has the monitor's thread, if there is one, repeat a `change` of user or group, and waits for
// that. The scanner calls this.
void monitor_follow_credentials(struct monitor *monitor, const struct credential_change *change);

#endif
