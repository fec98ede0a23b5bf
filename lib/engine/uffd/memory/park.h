// Moving pages between the program's addresses and the staging area. A parked page stays in RAM and
// keeps its frame, but the program's next use of it faults.
//
// The handler alone calls these functions. Each stops early if the layout proves not to be
// quiescent, so callers look at the pages' states afterwards.
#ifndef ENGINE_UFFD_MEMORY_PARK_H
#define ENGINE_UFFD_MEMORY_PARK_H

#include "engine/uffd/memory/away.h"
#include "engine/uffd/memory/dontfork.h"

// The owner sets the pointers, and keeps the two flags up to date.
struct park {
	struct uffd_context *context;
	struct space *space;
	struct membership *member;
	struct staging_area *staging;
	struct dontfork *dontfork;
	struct away *away;

	// The holder of the mapping lock waits for the handler, so the handler may act as if it
	// held the lock. Otherwise read-only pages are parked only if the lock can be taken at
	// once.
	bool has_mapping_lock;

	// The next move must first call staging_unlock, in case of an mlockall that the shim did
	// not see. The owner sets this once in each iteration of its loop.
	bool unlock_due;
};

// Parks the pages of `span`, which are all mapped. Those that the kernel will not move stay mapped,
// such as pages that are pinned for I/O.
void park_pages(struct park *park, struct span span);

// Parks those pages of `span` that are mapped, and neither pinned nor kept outside the pool.
void park_all(struct park *park, struct span span);

// Calls park_all, and then discards every parked page of `span` that holds only zeros.
void park_drop_zeros(struct park *park, struct span span);

// Calls park_all for the TLB estimate: the pages keep their age when they come back. Every page of
// `span` must have a record.
void park_to_watch(struct park *park, struct span span);

// Parks the page `vpn`, which is being read, by copying `bytes` to a staging slot. Returns whether
// it could.
bool park_copy(struct park *park, mosaic_vpn vpn, const char *bytes);

// Brings back the pages of `span`, which are all parked, and wakes the threads that wait for them.
void unpark_pages(struct park *park, struct span span);

// Prepares the userfaultfd for pages being away: registers the staging area, arms the canary and
// sets up the keepalive. Does nothing if there is no staging area yet, since the first parking
// calls it. A forked child must call it for its new userfaultfd.
void park_begin(struct park *park);

#endif
