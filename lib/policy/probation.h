// Keeping timestamps true for an engine that must write an anonymous page in order to park it.
//
// No use of such a page shows, but a write changes its checksum. So a page that becomes one of the
// oldest fifth of the pool goes on *probation*, and gets a fresh stamp if its checksum changes. A
// page that sinks into the oldest tenth unchanged has *failed*, and the engine parks it. After
// that, any use of the page shows. A page keeps its checksum when it passes, so one that is written
// once in each turnover of the pool never reaches the disk.
//
// Under an automatic budget only so many pages may be anonymous. While there are more, sweeps are
// *pressed*: they follow each other at once, and go further each time, until enough have failed.
#ifndef POLICY_PROBATION_H
#define POLICY_PROBATION_H

#include "space/space.h"

// Zeroed, it is ready.
struct probation {
	mosaic_stamp start_below, fail_below; // the two thresholds of this sweep
	bool may_fail;
	unsigned pressed_permille; // how far the last pressed sweep went; 0 if none is needed
	size_t leaves_left;
	uint64_t pressure_at_sweep;
	uint64_t random;
};

// Fills `sums` for those pages of `leaf` that have a bit in `wanted`. A sum that the engine cannot
// take is left at 0.
typedef void probation_checksum_fn(void *context, struct span leaf, uint64_t wanted,
				   uint32_t sums[MOSAIC_LEAF_PAGES]);

struct probation_result {
	struct span leaf; // empty if no sweep is due or under way
	unsigned checksummed, failed;
};

struct probation_needs {
	uint64_t parked_pages; // in the whole pool
	bool has_excess;       // More anonymous pages must fail.
};

// Reviews the next leaf of the page table.
struct probation_result probation_step(struct probation *probation, struct space *space,
				       struct probation_needs needs, probation_checksum_fn *summer,
				       void *context);

// Records that a mapped page has just been used. `rewritten` says that the program has written to
// it after it was parked or evicted, which earns it one more turnover of the pool.
void probation_reset(struct space *space, struct page *page, bool rewritten);

#endif
