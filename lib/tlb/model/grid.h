// The fast model: counts the misses of every arity and associativity of a plan (plan.h) in one
// pass, for one address space on one CPU.
//
// A mosaic TLB of *arity* n covers n aligned pages with each entry. The entry holds their *ToC*
// (table of contents), which says what frame each page is in. See docs/tlb-models.md.
//
// A page gets its frame at its first access. That access misses in every TLB and reloads the ToC,
// and an unmapping reaches every TLB too. So a cached ToC always equals the page table's, and the
// counts follow from tags and first accesses alone. The grid keeps only those, which makes it many
// times faster than the reference model (reference.h), whose counts it must equal. A plan that
// fails plan_fits_grid needs multicore.h instead.
#ifndef TLB_MODEL_GRID_H
#define TLB_MODEL_GRID_H

#include "tlb/model/plan.h"

struct grid;

// Creates an empty address space that adds its misses to `tally`. `plan` and `tally` must outlive
// the grid. Returns NULL if memory ran out.
struct grid *grid_create(const struct plan *plan, struct tally *tally);

// Frees `grid`, which may be NULL, without flushing.
void grid_destroy(struct grid *grid);

// Queues an access for each of `count` STREAM_PAGE words (trace/stream.h). Memory grows by about 7
// bytes for each page ever touched. Returns 0 or -ENOMEM.
int grid_access(struct grid *grid, const uint64_t *words, size_t count);

// Gives `vpn` a frame without an access, and drops the cached ToCs that cover the page. Returns 0
// or -ENOMEM.
int grid_map_page(struct grid *grid, uint64_t vpn);

// Makes `vpn` take a whole entry in every TLB, as in a conventional TLB, until the page is
// unmapped. This is for pages of files and of shared memory, and only with
// PLAN_SHARED_CONVENTIONAL. Call it just before the page's first access. Returns 0 or -ENOMEM.
int grid_set_conventional(struct grid *grid, uint64_t vpn);

// Returns how many of the STREAM_PAGE `words` come before the first whose page has no frame.
size_t grid_count_mapped(const struct grid *grid, const uint64_t *words, size_t count);

// Unmaps `pages` pages from VPN `first`, and invalidates them in every TLB. The ToCs that cover
// them stay cached.
void grid_unmap(struct grid *grid, uint64_t first, uint64_t pages);

// Runs the queued accesses through the TLBs, so that the tally is up to date.
void grid_flush(struct grid *grid);

#endif
