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

// Returns a leaf's links, which it makes if need be. Returns NULL if there is no memory.
uint32_t *leaf_ensure_links(struct space *space, struct mosaic_leaf *leaf);

static inline bool leaf_is_linked(struct mosaic_leaf *leaf, mosaic_vpn vpn)
{
	return leaf_pages(leaf)->links && leaf_pages(leaf)->links[vpn % MOSAIC_LEAF_PAGES];
}

// A forked child writes to a leaf when it first finds it, and so copies it. This walk and leaf_peek
// keep the leaves shared. Their holds must then be read through leaf_residency.
#define FOR_EACH_LEAF_PEEK(leaf, space)                                                            \
	for (struct mosaic_leaf *leaf = mosaic_table_next(&(space)->table, 0); leaf;               \
	     leaf = mosaic_table_next(&(space)->table, leaf_span(leaf).end))

struct mosaic_leaf *leaf_peek(struct space *space, mosaic_vpn vpn);
enum page_residency leaf_residency(const struct space *space, struct mosaic_leaf *leaf,
				   mosaic_vpn vpn);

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
