// Counts the entries that walks of x86-64's four-level page table read, given a cache for each of
// the three upper levels.
#ifndef TLB_MODEL_WALKER_H
#define TLB_MODEL_WALKER_H

#include "tlb/model/cache.h"

enum { WALKER_LEVELS = 4 };

struct walker {
	struct cache upper[WALKER_LEVELS - 1]; // of the entries of the PD, the PDPT and the PML4
};

// Makes a walker with empty caches. Returns false if memory ran out; call walker_finish even then.
bool walker_init(struct walker *walker);

// Frees the walker's memory. A zeroed walker is accepted.
void walker_finish(struct walker *walker);

// Walks to `vpn`, caches the upper entries on the way, and returns how many entries were read. The
// walk for a `huge` page ends at the PD.
unsigned walker_walk(struct walker *walker, uint64_t vpn, bool huge);

// Empties the caches, as INVLPG does whichever page it is given.
void walker_flush(struct walker *walker);

#endif
