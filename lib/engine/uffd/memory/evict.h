// Getting pages out of RAM. Victims go in batches: each is parked, copied to the batch's buffer and
// handed to the store, which compresses or writes it. The compressed tier spills to disk in turn.
//
// The handler alone calls these functions.
#ifndef ENGINE_UFFD_MEMORY_EVICT_H
#define ENGINE_UFFD_MEMORY_EVICT_H

#include "engine/uffd/memory/park.h"
#include "policy/victims.h"

// The owner sets the pointers and `tid`, and zeroes the rest.
struct evict {
	const struct uffd_context *context;
	struct space *space;
	struct membership *member;
	struct store *store;
	const struct staging_area *staging;
	struct away *away;
	struct park *park;
	int tid; // of the handler

	// The processors that threads of the handler may use beside its own. The owner keeps this
	// up to date.
	unsigned spare_cpus;
	uint64_t faults_at_batch; // how many the process had made when the last batch began

	struct victims victims;	  // the pages of the current batch
	struct batch *batch;	  // their bytes; NULL between batches
	unsigned examined;	  // how many of them have been examined
	bool is_compressed_ahead; // the store's compressor works on them too
	bool clustered;	    // the batch also has neighbours of victims, which keep their frames
	uint64_t changed;   // a bit for each examined page that must be written
	uint64_t unchanged; // a bit for each examined page of a cluster that need not be
	uint64_t inherited_until; // until then, a forked child leaves its tier as it is
};

// Goes on with the current batch, or begins one if it is due. `urgent` says that a fault waits for
// room. Returns whether there was a batch.
bool evict_step(struct evict *evict, struct loop_time *loop_time, bool urgent);

// Returns whether the store could take one more page, on disk or in the compressed tier.
bool evict_has_room(const struct evict *evict, uint64_t now);

// Takes or gives back frames to match the size that the compressed tier should have, and spills to
// disk what does not fit. Returns whether it did any of that.
bool evict_fit_tier(struct evict *evict, struct loop_time *loop_time);

// Copies the size of the compressed tier to the space, for the pool's gauges.
void evict_count_tier(struct evict *evict, uint64_t now);

// Forgets the parent's batch in a forked child, and sets `inherited_until`.
void evict_after_fork(struct evict *evict, uint64_t now);

#endif
