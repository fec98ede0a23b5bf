// Finding the records of pages in the page table.
#ifndef SPACE_LEAF_H
#define SPACE_LEAF_H

#include "space/space.h"

// The leaf of a page, or the first from there on. NULL if there is none.
struct mosaic_leaf *leaf_find(struct space *space, mosaic_vpn vpn);
struct mosaic_leaf *leaf_next(struct space *space, mosaic_vpn vpn);
void leaf_free_if_unused(struct space *space, struct mosaic_leaf *leaf);
void leaf_join_ring(struct space *space, struct mosaic_leaf *leaf, mosaic_stamp stamp);
void leaf_leave_ring(struct space *space, struct mosaic_leaf *leaf);

// A page that was never touched may have no record: NULL, which counts as absent.
struct page *page_find(struct space *space, mosaic_vpn vpn);
struct page *page_ensure(struct space *space, mosaic_vpn vpn);
enum page_state page_state(struct space *space, mosaic_vpn vpn);

// The first run of pages in a state. If there is none, the empty span at the end of `within`.
struct span page_run(struct space *space, struct span within, enum page_state state);

#define FOR_EACH_LEAF(leaf, space)                                                                 \
	for (struct mosaic_leaf *leaf = leaf_next(space, 0); leaf;                                 \
	     leaf = leaf_next(space, leaf_span(leaf).end))

#define FOR_EACH_PAGE(vpn, span) for (mosaic_vpn vpn = (span).first; vpn < (span).end; vpn++)

#endif
