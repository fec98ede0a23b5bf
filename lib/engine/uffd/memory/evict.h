// Getting victims out of RAM: each is parked, copied, and handed to the store.
#ifndef ENGINE_UFFD_MEMORY_EVICT_H
#define ENGINE_UFFD_MEMORY_EVICT_H

#include "engine/uffd/memory/park.h"
#include "policy/victims.h"

struct evict {
	struct space *space;
	struct store *store;
	struct park *park;
	int tid; // of the handler
	struct victims victims;
	struct batch *batch;	  // their bytes, until all have been handed over
	unsigned examined;	  // how many have been looked at
	bool clustered;		  // the batch also has neighbours that keep their frames
	uint64_t changed;	  // a bit for each page looked at that must go to disk
	uint64_t unchanged;	  // and for each of a cluster that need not
	uint64_t inherited_until; // till when a forked child leaves its tier as it is
};

// Goes on with a batch, or begins one that is due. Says whether it did.
bool evict_step(struct evict *evict, struct loop_time *loop_time, bool urgent);

// Whether a page that has no room in the store could get some, on disk or in the tier.
bool evict_has_room(const struct evict *evict, uint64_t now);

// Keeps the compressed tier within its limit and in frames of the pool. Says if it did anything.
bool evict_fit_tier(struct evict *evict, struct loop_time *loop_time);

// Tells the space what the tier holds, for the pool's gauges.
void evict_count_tier(struct evict *evict, uint64_t now);

void evict_after_fork(struct evict *evict, uint64_t now);

#endif
