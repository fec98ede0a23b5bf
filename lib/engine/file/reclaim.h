// Keeping the budget: finding pages, choosing those that leave, and deciding when the program is
// stopped for a pass.
#ifndef ENGINE_FILE_RECLAIM_H
#define ENGINE_FILE_RECLAIM_H

#include "engine/file/libraries.h"
#include "engine/file/pageout.h"
#include "engine/file/watchdog.h"
#include "policy/admission.h"
#include "policy/overflow.h"
#include "policy/probation.h"
#include "policy/victims.h"

// The owner sets the three pointers, and zeroes the rest.
struct reclaim {
	struct file_memory *memory;
	struct scan *scan;
	struct watchdog *watchdog;

	struct pageout pageout;
	struct libraries libraries;
	struct victims victims;
	struct probation probation;
	struct overflow overflow;
	struct admission admission;

	uint64_t failed_pages;	// that have failed their probation since the queue was last empty
	uint64_t excess;	// anonymous pages that must be parked
	uint64_t waiting_since; // when the oldest victim that is still mapped was found, or 0
	uint64_t pass_at;	// Before this, only the throttle calls for a pass.
	uint64_t overflow_retry_at; // After a failed pass, overflow is not tried again before this.
	uint64_t gauges_at;	    // Before this, the gauges may lack what the last review found.
	uint64_t reap_at;
};

// Does one turn's work. The scanner has its lock.
void reclaim_step(struct reclaim *reclaim, struct loop_time *loop_time);

// Shows the pool and the watchdog what this process holds.
void reclaim_publish(struct reclaim *reclaim, uint64_t now);

// Stops every thread, for other work than a pass. Returns 0, and then watchdog_resume must follow;
// or -ETIME if a thread would not stop.
int reclaim_stop_threads(struct reclaim *reclaim);

// Whether the process's memory must stay out of the file, for the sake of its inline assembly.
bool reclaim_search_inline_calls(struct reclaim *reclaim);

// In a forked child, which has joined the pool anew.
void reclaim_after_fork(struct reclaim *reclaim);

#endif
