// Counts the misses of every TLB of a plan, for one address space, in one pass.
//
// A page gets its frame at its first access. That access misses in every TLB and reloads the ToC,
// and an unmapping reaches every TLB too. So a cached ToC always equals the page table's, and the
// counts follow from tags and first accesses alone. The grid keeps only those, which makes it many
// times faster than the machine (machine.h), whose counts it must equal.
#ifndef TLB_GRID_H
#define TLB_GRID_H

#include "tlb/plan.h"

struct grid;

// Misses are added to `tally`, which like `plan` must outlive the grid. NULL if memory ran out.
struct grid *grid_create(const struct plan *plan, struct tally *tally);
void grid_destroy(struct grid *grid);

// Returns 0 or -ENOMEM. Memory grows with the pages ever touched, by about 7 bytes each.
int grid_access(struct grid *grid, const uint64_t *vpns, size_t count);

void grid_unmap(struct grid *grid, uint64_t first, uint64_t pages);

// Brings the tally up to date.
void grid_flush(struct grid *grid);

#endif
