// Aging for the file engine, which must write an anonymous page to disk in order to park it.
//
// No use of a mapped page shows, but a write changes the page's checksum. So a page that becomes
// one of the oldest fifth of the pool goes on *probation*, and *passes*, with a new stamp, if its
// checksum changes. A page that sinks into the oldest tenth unchanged has *failed*, and the engine
// parks it. After that, any use of the page shows. A page keeps its checksum when it passes, so one
// that is written once in each turnover of the pool never reaches the disk.
//
// Under an automatic budget only so many pages may be anonymous. While there are more, sweeps of
// the page table are *urgent*: they follow each other at once, and each fails more of the pool.
//
// Only the thread that uses the space may call these functions.
#ifndef POLICY_PROBATION_H
#define POLICY_PROBATION_H

#include "space/space.h"

// A zeroed struct is ready for use.
struct probation {
	mosaic_stamp start_below; // In this sweep, older pages go on probation.
	mosaic_stamp fail_below;  // In this sweep, older pages pass or fail.
	bool may_fail; // false until the pool has had a conflict, unless the sweep is urgent
	// How much of the pool the last sweep could fail, if urgent; else 0.
	unsigned urgent_permille;
	size_t leaves_left;	    // in this sweep; 0 between sweeps
	uint64_t pressure_at_sweep; // see policy/sweep.h
	uint64_t random;
};

// Sets `checksums[i]` to a checksum of the page `leaf.first + i`, for each bit i of `wanted`.
// Leaves it 0 for a page that cannot be read.
typedef void probation_checksum_fn(void *context, struct span leaf, uint64_t wanted,
				   uint32_t checksums[MOSAIC_LEAF_PAGES]);

struct probation_result {
	struct span leaf;     // the pages that were reviewed; empty if no sweep is due or under way
	unsigned checksummed; // how many of them

	// About how many of them the engine should park. Those have PROBATION_FAILED or
	// PROBATION_FORCED in `use.probation`.
	unsigned failed;
};

struct probation_needs {
	uint64_t parked_pages; // in the whole pool
	bool has_excess;       // There are too many anonymous pages, so sweeps are urgent.
};

// Reviews the next leaf of the page table, starting a sweep if one is due. Calls `checksum`, with
// `context`, for the pages that need one.
struct probation_result probation_step(struct probation *probation, struct space *space,
				       struct probation_needs needs,
				       probation_checksum_fn *checksum, void *context);

// Records that the mapped `page` has just been used, and clears its `use`. `rewritten` says that
// the program has written to the page after it was parked or evicted, which earns the page one more
// turnover of the pool.
void probation_reset(struct space *space, struct page *page, bool rewritten);

#endif
