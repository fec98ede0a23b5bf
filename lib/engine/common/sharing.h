// Tracking which pages this process still shares with its *relatives*: the processes that descend
// by fork from the same one. A shared page has a *link* (space/location.h), so that it holds one
// frame among all its sharers. This module links pages at a fork, and unlinks them once copied.
//
// The kernel copies a shared page at a write and tells nobody, but pagemap shows which pages are
// mapped only once. A *review* reads pagemap and unlinks those. Each copy takes a minor fault, so a
// review is due only after some minor faults.
//
// Only the thread that may change `space` calls these functions, but for sharing_possible_copies.
// Times are those of os_now_ns.
#ifndef ENGINE_COMMON_SHARING_H
#define ENGINE_COMMON_SHARING_H

#include "policy/loop_time.h"
#include "share/family.h"
#include "space/space.h"

// The engine sets the first two fields, and zeroes the rest.
struct sharing {
	int pagemap; // the program's /proc/PID/pagemap; if negative, a review unlinks mapped pages
	int stat;    // the program's /proc/PID/stat; if negative, every check leads to a review

	struct family_ticket ticket; // for the child of the latest fork
	uint64_t forked_at;	     // the time of that fork
	uint32_t forks;		     // children that have joined the pool, or are expected to
	bool awaits_first_review;    // this process is a child that has had no review
	uint64_t check_at;	     // when sharing_step next checks whether a review is due
	uint64_t review_at;	     // the earliest time for the next review

	// How many of the program's minor faults are known to hide no copy: all those before the
	// last review, and any that the engine adds because it knows their cause.
	_Atomic uint64_t accounted_faults;
};

// Returns whether the coming fork will share so many pages that the engine should open its swap
// file first. An evicted shared page can then be written there once for all its sharers.
bool sharing_wants_file(const struct space *space);

// Links every page that the coming fork will share, unless it has a link. `file` is the engine's
// number for the swap file that the child will have on lease, or LOCATION_NO_FILE.
void sharing_before_fork(struct sharing *sharing, struct space *space, int file, uint64_t now);

// Enters a forked child into its parent's family, and schedules its first review. The child must
// have joined the pool and called space_after_fork.
void sharing_in_child(struct sharing *sharing, struct space *space, uint64_t now);

// Brings `space->locations.relatives` up to date.
void sharing_count_relatives(struct sharing *sharing, struct space *space, uint64_t now);

// Makes a review if one is due, and returns whether it did. `under_pressure` says that the budget
// is at risk: a review then does not wait for the usual interval after the last.
bool sharing_step(struct sharing *sharing, struct space *space, struct loop_time *loop_time,
		  bool under_pressure);

// Returns how many minor faults may each have copied a page since the last review. Any thread may
// call this. `stat` is that thread's descriptor of the program's /proc/PID/stat.
uint64_t sharing_possible_copies(const struct sharing *sharing, int stat);

#endif
