// Finding memory that was mapped behind the shim's back, as by Go's runtime or by a second glibc.
//
// The sign is anonymous memory that grows outside the ranges. Looks are rare until that has been
// seen or foretold, and then frequent enough for the growth between two to stay small.
#ifndef ENGINE_UFFD_LAYOUT_UNSEEN_H
#define ENGINE_UFFD_LAYOUT_UNSEEN_H

#include "engine/uffd/layout/layout.h"

// Zeroed, it is ready.
struct unseen {
	uint64_t due, pause;
	uint64_t known_pages; // outside the ranges, and not worth another search
};

// Looks, if it is time. Says if it found anything.
bool unseen_step(struct unseen *unseen, struct layout *layout, struct loop_time *loop_time);

#endif
