// Counts the misses of every TLB of a plan, for one address space on one core, in one pass.
//
// A page gets its frame at its first access. That access misses in every TLB and reloads the ToC,
// and an unmapping reaches every TLB too. So a cached ToC always equals the page table's, and the
// counts follow from tags and first accesses alone. The grid keeps only those, which makes it many
// times faster than the machine (machine.h), whose counts it must equal. A plan that fails
// plan_fits_grid needs cores.h instead.
#ifndef TLB_MODEL_GRID_H
#define TLB_MODEL_GRID_H

#include "tlb/model/plan.h"

struct grid;

// Misses are added to `tally`, which like `plan` must outlive the grid. NULL if memory ran out.
struct grid *grid_create(const struct plan *plan, struct tally *tally);
void grid_destroy(struct grid *grid);

// Takes STREAM_PAGE words. Memory grows with the pages ever touched, by about 7 bytes each. This
// and the two below return 0 or -ENOMEM.
int grid_access(struct grid *grid, const uint64_t *words, size_t count);

// Gives a page a frame without an access. The cached ToCs that lack it are dropped.
int grid_map_page(struct grid *grid, uint64_t vpn);

// From its first access, which comes next, until it is unmapped, a page takes a whole entry in
// every TLB. Only for PLAN_SHARED_CONVENTIONAL.
int grid_set_conventional(struct grid *grid, uint64_t vpn);

// How many of the words come before the first whose page has no frame.
size_t grid_count_mapped(const struct grid *grid, const uint64_t *words, size_t count);

void grid_unmap(struct grid *grid, uint64_t first, uint64_t pages);

// Brings the tally up to date.
void grid_flush(struct grid *grid);

#endif
