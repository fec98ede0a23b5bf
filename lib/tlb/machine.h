// A pool, page tables and every TLB of a plan, with real CPFNs throughout. Each hit is decoded and
// compared with the page's frame.
#ifndef TLB_MACHINE_H
#define TLB_MACHINE_H

#include "tlb/plan.h"
#include <mosaic/pool.h>

struct machine;

// `plan` must outlive the machine. NULL if memory ran out.
struct machine *machine_create(const struct plan *plan, const struct mosaic_pool_config *pool);
void machine_destroy(struct machine *machine);

// The functions below return 0, -ENOMEM, or -EBADE if a hit gave the wrong frame.

// Follows a pager's change to a ToC; MOSAIC_CPFN_NONE unmaps the page.
int machine_set(struct machine *machine, struct mosaic_page page, mosaic_cpfn cpfn);

// Accesses a page, first placing it in the pool if it has no frame. Adds the misses to `tally`,
// unless that is NULL.
int machine_access(struct machine *machine, struct mosaic_page page, struct tally *tally);

// Unmaps pages that machine_access placed.
void machine_unmap(struct machine *machine, struct mosaic_page first, uint64_t pages);

#endif
