// What the watchdog and its standby have in common. Each is a thread of the companion that mostly
// sleeps, must run soon after it wakes, and follows the program's changes of user.
#ifndef ENGINE_FILE_MONITOR_H
#define ENGINE_FILE_MONITOR_H

#include "os/thread.h"

#include <stdatomic.h>

// Zeroed, it has no thread.
struct monitor {
	int tid;
	_Atomic uint32_t wakeups, credentials_pending;
	const struct credential_change *credentials;
};

// Starts the thread, with a short time slice and, if the user may give it one, a high priority.
// Returns 0 or a negative errno.
int monitor_start(struct monitor *monitor, void (*run)(void *), void *argument);

// The thread calls this first.
void monitor_init_thread(const char *name);

// The thread calls these at the start and the end of each round. The sleep ends at once if there
// has been a wake-up since the start.
uint32_t monitor_begin_iteration(struct monitor *monitor);
void monitor_sleep(struct monitor *monitor, uint32_t wakeups, uint64_t timeout_ns);

void monitor_wake(struct monitor *monitor);

// Has the thread, if there is one, repeat a change of user, and waits for that.
void monitor_follow_credentials(struct monitor *monitor, const struct credential_change *change);

#endif
