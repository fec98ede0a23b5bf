// The reference model: a real pool, real page tables, and a libmosaic TLB for each arity and
// associativity of a plan (plan.h). Every hit is decoded and compared with the page's frame. It is
// slow, and serves for --check and for replaying ToC logs.
#ifndef TLB_MODEL_REFERENCE_H
#define TLB_MODEL_REFERENCE_H

#include "tlb/model/page_cache.h"
#include "tlb/model/plan.h"
#include <mosaic/pool.h>

struct reference;

// Creates an empty model whose pool has the configuration `pool`. `plan` must outlive the model.
// Returns NULL if memory ran out.
struct reference *reference_create(const struct plan *plan, const struct mosaic_pool_config *pool);

void reference_destroy(struct reference *reference);

// Makes `thread` the current thread, whose own TLBs the following accesses use. The first is thread
// 0.
void reference_switch(struct reference *reference, uint64_t thread);

// Frees the TLBs of `thread`, if it has any.
void reference_end_thread(struct reference *reference, uint64_t thread);

// Sets the CPFN of `page` to one that a pager chose, and invalidates the old translation.
// MOSAIC_CPFN_NONE unmaps the page. Returns 0 or -ENOMEM.
int reference_set(struct reference *reference, struct mosaic_page page, mosaic_cpfn cpfn);

// Accesses `page`, first placing it in the pool if it has no frame. Adds the misses to `tally`,
// unless that is NULL. Returns 0, -ENOMEM, or -EBADE if a hit gave the wrong frame.
int reference_access(struct reference *reference, struct mosaic_page page, struct tally *tally);

// Makes `page`, which must have no frame, take a whole entry in every TLB. Needs a plan with
// `shared` set. Returns 0 or -ENOMEM.
int reference_set_conventional(struct reference *reference, struct mosaic_page page);

// Maps `page`, which must have no frame, to the shared page `located`, from a pool with the same
// configuration. With `drop_tocs`, also drops the cached ToCs that cover `page`. Needs a plan with
// `shared` set. Returns 0 or -ENOMEM.
int reference_locate(struct reference *reference, struct mosaic_page page, struct located located,
		     bool drop_tocs);

// Unmaps `pages` pages from `first`, and frees the frames that reference_access gave them.
void reference_unmap(struct reference *reference, struct mosaic_page first, uint64_t pages);

#endif
