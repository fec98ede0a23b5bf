// Keeping the links of space/location.h true: making them at a fork, and finding the pages that
// are no longer shared.
//
// The kernel copies a shared page at a write and tells nobody, but pagemap shows which pages are
// mapped only once. Each copy takes a minor fault, so a *review* of pagemap is due only after some.
#ifndef ENGINE_COMMON_SHARING_H
#define ENGINE_COMMON_SHARING_H

#include "policy/loop_time.h"
#include "share/family.h"
#include "space/space.h"

// The engine sets the first two fields, and zeroes the rest.
struct sharing {
	// The program's /proc/PID/pagemap and stat. Without the first, every page counts as
	// private.
	int pagemap, stat;

	struct family_ticket ticket;
	uint64_t forked_at;
	uint32_t forks;
	bool awaits_first_review;	   // a child that has had no review
	_Atomic uint64_t accounted_faults; // the count of minor faults, as far as none was a copy
					   // that is not counted
	uint64_t check_at, review_at;
};

// Whether the pages that the coming fork will share are worth a swap file for their copies.
bool sharing_wants_file(const struct space *space);

// Links every page that has no link. The child will have the swap file numbered `file` on lease,
// unless that is LOCATION_NO_FILE.
void sharing_before_fork(struct sharing *sharing, struct space *space, int file, uint64_t now);

// For a child that has joined the pool, and has called space_after_fork.
void sharing_in_child(struct sharing *sharing, struct space *space, uint64_t now);

// Brings `space->locations.relatives` up to date.
void sharing_count_relatives(struct sharing *sharing, struct space *space, uint64_t now);

// Makes a review if one is due, and returns whether it did. While the budget `presses`, reviews do
// not rest.
bool sharing_step(struct sharing *sharing, struct space *space, struct loop_time *loop_time,
		  bool under_pressure);

// Returns how many minor faults may each have copied a page since the last review. Another thread
// may call this, with a descriptor of its own.
uint64_t sharing_possible_copies(const struct sharing *sharing, int stat);

#endif
