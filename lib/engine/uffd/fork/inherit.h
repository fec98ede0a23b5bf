// Bringing a forked child's ranges into line with the memory that the kernel gave it.
#ifndef ENGINE_UFFD_FORK_INHERIT_H
#define ENGINE_UFFD_FORK_INHERIT_H

#include "engine/uffd/layout/layout.h"

// Updates the ranges of `space` through `layout`: forgets memory that the child did not get,
// discards the pages of MADV_WIPEONFORK, and clears RANGE_LOCKED, since a fork inherits no lock.
// Then registers all ranges with `uffd`, or ends the process. Runs in the child's handler.
void inherit_ranges(struct layout *layout, const struct space *space, int uffd);

#endif
