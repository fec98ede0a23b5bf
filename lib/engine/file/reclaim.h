// Keeping the budget: finding the pages that the program has touched, choosing those that leave
// RAM, and deciding when the program is stopped for a pass.
//
// Only the scanner calls these functions, unless a comment says otherwise. The engine lock is held.
#ifndef ENGINE_FILE_RECLAIM_H
#define ENGINE_FILE_RECLAIM_H

#include "engine/file/libraries.h"
#include "engine/file/pageout.h"
#include "engine/file/scan.h"
#include "engine/file/watchdog.h"
#include "policy/admission.h"
#include "policy/overflow.h"
#include "policy/probation.h"
#include "policy/victims.h"

// The owner sets the pointers, and zeroes the rest.
struct reclaim {
	struct share *share;
	struct engine_lock *lock;
	struct file_memory *memory;
	struct vmas *vmas;
	struct scan *scan;
	struct reconciler *reconciler; // the one in `scan`
	struct watchdog *watchdog;

	struct pageout pageout;
	struct libraries libraries;
	struct victims victims;
	struct probation probation;
	struct overflow overflow;
	struct admission admission;

	uint64_t failed_pages;	// that have failed their probation since the queue was last empty
	uint64_t excess;	// anonymous pages that must be parked to leave the cache its frames
	uint64_t waiting_since; // when the oldest victim that is still mapped was found, or 0
	uint64_t pass_at;	// Before this, only the throttle calls for a pass.
	uint64_t overflow_retry_at; // After a failed pass, overflow is not tried before this.
	uint64_t gauges_at;	    // Before this, the gauges may lack what the last review found.
	uint64_t reap_at;	    // when the frames of dead members are next freed
};

// Does the work of one iteration of the scanner: a scan, probation, a pass if one is due, and some
// writeback. It releases the lock while it waits for writeback.
void reclaim_step(struct reclaim *reclaim, struct loop_time *loop_time);

// Publishes this process's page counts to the pool and the watchdog, and wakes the members whose
// frames it has taken.
void reclaim_publish(struct reclaim *reclaim, uint64_t now);

// Stops every thread of the program, for other work than a pass. Returns 0, and then
// watchdog_resume must follow; or -ETIME, with the request withdrawn, if a thread has neither
// stopped nor worked for a second.
int reclaim_stop_threads(struct reclaim *reclaim);

// Notes that a library has been loaded, which must be searched before the next pass. A thread of
// the program calls this.
void reclaim_note_library(struct reclaim *reclaim);

// Searches any new code for madvise and mremap by inline assembly, which may take seconds. Returns
// true if the process has ever had such code, and its memory must therefore stay out of the file.
// Returns false at once under --inline-calls ignore.
bool reclaim_search_inline_calls(struct reclaim *reclaim);

// Drops the parent's queue and the state of its policies, in a forked child that has joined the
// pool.
void reclaim_after_fork(struct reclaim *reclaim);

#endif
