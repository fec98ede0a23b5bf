// A pool, page tables and a TLB for each arity and associativity of a plan, with real CPFNs
// throughout. Each hit is decoded and compared with the page's frame.
#ifndef TLB_MODEL_REFERENCE_H
#define TLB_MODEL_REFERENCE_H

#include "tlb/model/page_cache.h"
#include "tlb/model/plan.h"
#include <mosaic/pool.h>

struct reference;

// `plan` must outlive the machine. NULL if memory ran out.
struct reference *reference_create(const struct plan *plan, const struct mosaic_pool_config *pool);
void reference_destroy(struct reference *reference);

// The accesses that follow are this thread's, which has TLBs of its own. At first it is thread 0.
void reference_switch(struct reference *reference, uint64_t thread);
void reference_end_thread(struct reference *reference, uint64_t thread);

// The functions below return 0, -ENOMEM, or -EBADE if a hit gave the wrong frame.

// Follows a pager's change to a ToC; MOSAIC_CPFN_NONE unmaps the page.
int reference_set(struct reference *reference, struct mosaic_page page, mosaic_cpfn cpfn);

// Accesses a page, first placing it in the pool if it has no frame. Adds the misses to `tally`,
// unless that is NULL.
int reference_access(struct reference *reference, struct mosaic_page page, struct tally *tally);

// These two are for a plan that models sharing, and for a page with no frame. The first makes it a
// conventional page. The second gives it the frame of a location in a pool of the same
// configuration, and can drop the cached ToCs that lack it.
int reference_set_conventional(struct reference *reference, struct mosaic_page page);
int reference_locate(struct reference *reference, struct mosaic_page page, struct located located,
		     bool drop_tocs);

// Unmaps pages, and frees the frames that reference_access gave them.
void reference_unmap(struct reference *reference, struct mosaic_page first, uint64_t pages);

#endif
