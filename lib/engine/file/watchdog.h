// The thread that stops the program: for the throttle, and when the scanner asks.
//
// The scanner computes and waits for the disk, so it cannot be relied on to notice in time that the
// program is filling RAM. The watchdog does neither and takes no lock. Since it uses little of a
// processor, has a short time slice, and has a high priority if the user may give it one, the
// scheduler mostly runs it soon after it wakes. The standby is for when it does not.
#ifndef ENGINE_FILE_WATCHDOG_H
#define ENGINE_FILE_WATCHDOG_H

#include "engine/common/sharing.h"
#include "engine/file/lock.h"
#include "engine/file/rss.h"
#include "engine/file/standby.h"
#include "engine/file/stop/threads.h"
#include "policy/throttle.h"
#include "share/member.h"

struct watchdog {
	struct membership *member;
	struct engine_lock *lock;
	const struct rss_breakdown *breakdown;
	const struct sharing *sharing;
	const _Atomic uint64_t *paged_in_at, *progress; // see scan.h

	// Only the watchdog's thread changes these.
	struct threads threads;
	struct throttle throttle;
	int statm, stat;
	unsigned processors;
	uint64_t pages_at_wakeup, frames_at_wakeup; // of the scanner
	bool complete;				    // Every thread has stopped.
	uint64_t resume_count, resume_at; // how many running threads go next, and when; 0 for all
	uint64_t changed_at;		  // when it began to stop the threads, or to let them go
	_Atomic uint32_t throttling, has_stopped_threads;
	_Atomic uint64_t stopped_ns; // in all
	_Atomic uint64_t busy_at;    // when a thread that had yet to stop was last seen at work

	_Atomic uint32_t stop_request;
	struct monitor monitor;
	struct standby standby;
};

// Starts the thread, from the scanner. The fields above `threads` are set, and `threads` is ready.
// Returns 0 or a negative errno.
int watchdog_start(struct watchdog *watchdog, int proc);

// Asks for every thread to be stopped, and waits for at most `timeout_ns`. Returns whether they
// are. Either way the request stands until watchdog_resume, and the scanner must keep its lock so
// long.
bool watchdog_stop(struct watchdog *watchdog, uint64_t timeout_ns);
void watchdog_resume(struct watchdog *watchdog);

// Has the watchdog and the standby repeat a change of user, and waits for that.
void watchdog_follow_credentials(struct watchdog *watchdog, const struct credential_change *change);

// The throttle spares the thread that has the engine's lock. That thread calls this after
// lock_release_for_program, to wait with the others.
void watchdog_await_throttle(struct watchdog *watchdog);

// Waits until no thread is traced, for about half a second at most. No stop begins while the
// companion expects an exec.
void watchdog_before_exec(struct watchdog *watchdog);

#endif
