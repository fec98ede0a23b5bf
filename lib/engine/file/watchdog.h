// The thread that stops the program: for the throttle, and when the scanner asks.
//
// The scanner computes and waits for the disk, so it cannot be relied on to notice in time that the
// program is filling RAM. The watchdog does neither and takes no lock. It samples the resident set,
// and stops the program's threads while the throttle of policy/throttle.h says so.
//
// It uses little of a processor, has a short time slice, and has a high priority if the user may
// give it one. So the scheduler mostly runs it soon after it wakes. The standby is for when it does
// not.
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
	// The owner sets these, and zeroes the rest.
	struct membership *member;
	struct engine_lock *lock; // never taken by the watchdog
	const struct rss_breakdown *breakdown;
	const struct sharing *sharing;
	const _Atomic uint64_t *paged_in_at; // when the program last read a page from disk
	const _Atomic uint64_t *progress;    // rises while the scanner is in a long search

	// Once it has started, only the watchdog's thread changes these.
	struct threads threads;
	struct throttle throttle;
	int statm;		   // from rss_open
	int stat;		   // the program's /proc/PID/stat
	unsigned processors;	   // how many the job may use
	uint64_t pages_at_wakeup;  // the process's size when the scanner was last woken
	uint64_t frames_at_wakeup; // the budget at that time
	bool complete;		   // Every thread has stopped.
	uint64_t resume_count;	   // how many busy threads are resumed next; 0 for all
	uint64_t resume_at;	   // when they are
	uint64_t changed_at;	   // when it last began to stop the threads, or to resume them

	// Other threads read these with no lock.
	_Atomic uint32_t throttling;	      // It is keeping the threads stopped for the throttle.
	_Atomic uint32_t has_stopped_threads; // Some thread is stopped, or may be about to be.
	_Atomic uint64_t stopped_ns;	      // the total time of the stops that have ended
	_Atomic uint64_t busy_at; // when a thread that had yet to stop was last seen at work

	// A thread's stop releases its writes to the watchdog, by its `suspension` or by the
	// kernel's locks. Granting the request releases them to the scanner, and withdrawing it
	// does the reverse.
	_Atomic uint32_t stop_request; // how far the scanner's watchdog_stop has got
	struct monitor monitor;
	struct standby standby;
};

// Starts the watchdog and its standby. The scanner calls this after threads_init on `threads`.
// `proc` is a descriptor of /proc, and `listed_pid` the program's number there. Returns 0 or a
// negative errno.
int watchdog_start(struct watchdog *watchdog, int proc, int listed_pid);

// Asks for every thread of the program to be stopped, and waits for at most `timeout_ns`. Returns
// whether they are; if not, it may be called again. Either way the request stands until
// watchdog_resume. The scanner calls this, and the engine lock must stay held until then.
bool watchdog_stop(struct watchdog *watchdog, uint64_t timeout_ns);

// Withdraws the request of watchdog_stop, and does not wait. The threads stay stopped if the
// throttle says so.
void watchdog_resume(struct watchdog *watchdog);

// Returns whether the threads are stopped, or being stopped, because the job is over its budget.
static inline bool watchdog_is_throttling(const struct watchdog *watchdog)
{
	return watchdog->throttling;
}

// Returns whether any thread may be stopped, for whatever reason.
static inline bool watchdog_has_stopped_threads(const struct watchdog *watchdog)
{
	return watchdog->has_stopped_threads;
}

// Has the watchdog and the standby repeat a `change` of user or group, and waits for that. The
// scanner calls this.
void watchdog_follow_credentials(struct watchdog *watchdog, const struct credential_change *change);

// Sleeps for as long as the throttle stops the program. The throttle spares the thread that holds
// the engine lock, so a thread of the program calls this after it has released that lock.
void watchdog_await_throttle(struct watchdog *watchdog);

// Waits until no thread is stopped or traced, for about half a second at most. A thread of the
// program calls this after companion_expect_exec, which keeps a new stop from beginning.
void watchdog_before_exec(struct watchdog *watchdog);

#endif
