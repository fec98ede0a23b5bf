// Bringing a forked child's ranges into line with what the kernel gave it.
#ifndef ENGINE_UFFD_FORK_INHERIT_H
#define ENGINE_UFFD_FORK_INHERIT_H

#include "engine/uffd/layout/layout.h"

// Also registers them with its userfaultfd.
void inherit_ranges(struct layout *layout);

#endif
