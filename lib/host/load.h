// The RAM that a pool's jobs use, from the figures in its segment.
#ifndef HOST_LOAD_H
#define HOST_LOAD_H

#include "host/limit.h"

// Returns what the jobs of `share` use now. The file engine's clean pages are in no field: they are
// page cache, which a cgroup counts as free already.
struct limit_load load_of_pool(const struct share *share);

#endif
