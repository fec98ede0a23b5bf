// How full the pool is, and so how much freed memory the heap may cache for later allocations.
//
// Cached memory saves the faults of a first touch. But the engine cannot tell that it is free, so
// in a full pool it is written out, and read back only to be overwritten.
//
// There is no lock: any thread or signal handler may call these functions.
#ifndef HEAP_PRESSURE_H
#define HEAP_PRESSURE_H

#include "share/share.h"

struct pressure {
	size_t max_cached_bytes; // how much freed memory each allocator may keep
	bool is_high;		 // the pool is nearly full, so pages may be out of RAM
};

// Sets the pool that pressure_now looks at. `share` must stay valid for the life of the process.
void pressure_set_pool(const struct share *share);

// Returns the pressure on the pool. Without a pool it is low, with a small fixed cache.
struct pressure pressure_now(void);

// Returns whether the first page of `block` is out of RAM. Nearly every program writes that page,
// so it stands for the whole block.
bool pressure_block_is_away(const void *block);

#endif
