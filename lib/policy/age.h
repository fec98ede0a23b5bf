// Aging for the userfaultfd engine: keeping stamps true without an accessed bit.
//
// *Sweeps* of the page table keep the oldest tenth of the pool parked. A parked page that is still
// in use faults, and gets a new stamp, long before the horizon reaches it. Nothing is parked while
// the pool has room, and less is while the compressed tier makes a wrong victim cheap.
//
// A sweep is done in *steps*. For each, the engine calls age_begin(), and then age_next() and
// age_parked() in turn. Only the thread that uses the space may call them.
#ifndef POLICY_AGE_H
#define POLICY_AGE_H

#include "space/space.h"

// A zeroed struct is ready for use.
struct age {
	mosaic_stamp threshold;	    // This sweep parks the pages that are older.
	size_t leaves_left;	    // in this sweep; 0 between sweeps
	uint64_t pressure_at_sweep; // see policy/sweep.h
	uint64_t random;

	// Tests whether parking finds pages in use, while victims go to the tier.
	struct age_trial {
		unsigned sweeps_to_skip; // because the last trial found that it does not
		unsigned sweeps;	 // so far in this trial
		struct age_faults {
			uint64_t parked;
			uint64_t swapped;
		} faults_before; // the process's counts at the start of the trial
	} trial;

	struct age_step {
		unsigned runs_left;
		unsigned leaves_left;
		uint64_t max_parked; // The step ends once the space has this many parked pages.
		struct mosaic_leaf *leaf; // being examined, or NULL
		mosaic_vpn cursor;	  // the next page of that leaf
		mosaic_stamp oldest;	  // among the pages of that leaf that have stayed mapped
	} step;
};

// Begins a step, which takes a few milliseconds at most. Returns false if none is due. No new sweep
// starts unless the engine `can_evict` pages. The engine may abandon a step at any point, and must
// not free a leaf during one.
bool age_begin(struct age *age, struct space *space, bool can_evict);

// Returns the next run of mapped pages to park, or an empty span at the end of the step.
struct span age_next(struct age *age, struct space *space);

// Records that the engine has parked what it could of `run`. A page that is still mapped is pinned
// for I/O, so it counts as used.
void age_parked(struct age *age, struct space *space, struct span run);

#endif
