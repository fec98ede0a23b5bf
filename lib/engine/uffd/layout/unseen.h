// Finding *unseen* memory: mappings that were made without the shim, as by Go's runtime or by a
// second glibc.
//
// The sign is anonymous memory that grows outside the ranges. Checks for it are rare until such a
// mapping has been found or announced, and then so frequent that little can grow between two.
#ifndef ENGINE_UFFD_LAYOUT_UNSEEN_H
#define ENGINE_UFFD_LAYOUT_UNSEEN_H

#include "engine/uffd/layout/layout.h"
#include "policy/loop_time.h"

// The owner sets the pointers, and zeroes the rest.
struct unseen {
	struct uffd_context *context;
	const struct space *space;
	const struct staging_area *staging;
	struct layout *layout;

	uint64_t check_at;    // when the next check is due
	uint64_t interval_ns; // between checks
	uint64_t known_pages; // pages outside the ranges that a search has failed to take over
};

// Checks for growth if that is due. After growth it searches /proc/self/maps, unless the mapping
// lock is taken, and starts to manage what it finds. Runs in the handler. Returns whether it found
// anything.
bool unseen_step(struct unseen *unseen, struct loop_time *loop_time);

// Puts off the first check in a forked child.
void unseen_after_fork(struct unseen *unseen, uint64_t now);

#endif
