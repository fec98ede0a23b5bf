// Finding the records of pages in the page table, whose leaves cover 64 pages each.
//
// A lookup may write to the space and the leaf, so it is serialized like any other use of the space
// (space/space.h). In a forked child, the first lookup of a leaf marks the leaf's pages as shared
// with the parent. That write makes the kernel copy the leaf; the "peek" forms avoid it.
#ifndef SPACE_LEAF_H
#define SPACE_LEAF_H

#include "space/space.h"

// Returns the leaf that covers `vpn`, or NULL.
struct mosaic_leaf *leaf_find(struct space *space, mosaic_vpn vpn);

// Returns the leaf that covers `vpn`, or else the first leaf after `vpn`, or else NULL.
struct mosaic_leaf *leaf_next(struct space *space, mosaic_vpn vpn);

// Frees `leaf` and its records if all of its pages are absent and none is pinned.
void leaf_free_if_unused(struct space *space, struct mosaic_leaf *leaf);

// Notes that `leaf` has a mapped page with `stamp`, and adds the leaf to the ring that aging sweeps
// unless it is there already.
void leaf_join_ring(struct space *space, struct mosaic_leaf *leaf, mosaic_stamp stamp);

// Takes `leaf` off that ring, if it is on it.
void leaf_leave_ring(struct space *space, struct mosaic_leaf *leaf);

// Returns the leaf's array of links (space/location.h), allocating it if need be. Returns NULL if
// there is no memory.
uint32_t *leaf_ensure_links(struct space *space, struct mosaic_leaf *leaf);

// Whether page `vpn` of `leaf` is linked to a location, as the pages that a fork shares are.
static inline bool leaf_is_linked(struct mosaic_leaf *leaf, mosaic_vpn vpn)
{
	return leaf_pages(leaf)->links && leaf_pages(leaf)->links[vpn % MOSAIC_LEAF_PAGES];
}

// Visits every leaf in address order without writing to any. Read residencies through
// leaf_residency().
#define FOR_EACH_LEAF_PEEK(leaf, space)                                                            \
	for (struct mosaic_leaf *leaf = mosaic_table_next(&(space)->table, 0); leaf;               \
	     leaf = mosaic_table_next(&(space)->table, leaf_span(leaf).end))

// Returns the leaf that covers `vpn`, or NULL, without writing to the leaf. Read residencies
// through leaf_residency().
struct mosaic_leaf *leaf_peek(struct space *space, mosaic_vpn vpn);

// Returns the residency of page `vpn` of `leaf`. This is right even for a leaf that a forked child
// has only peeked at, whose records still give the parent's residencies.
enum page_residency leaf_residency(const struct space *space, struct mosaic_leaf *leaf,
				   mosaic_vpn vpn);

// Returns the record of page `vpn`. Returns NULL if the page has none, in which case it is absent.
struct page *page_find(struct space *space, mosaic_vpn vpn);

// Returns the record of page `vpn`, allocating it if need be. Running out of memory is fatal.
struct page *page_ensure(struct space *space, mosaic_vpn vpn);

// Returns the state of page `vpn`: PAGE_ABSENT if it has no record.
enum page_state page_state(struct space *space, mosaic_vpn vpn);

// Returns the first run of pages in `within` that are in `state`. If there is none, returns the
// empty span at the end of `within`.
struct span page_run(struct space *space, struct span within, enum page_state state);

// Visits every leaf in address order. The body must not free the leaf.
#define FOR_EACH_LEAF(leaf, space)                                                                 \
	for (struct mosaic_leaf *leaf = leaf_next(space, 0); leaf;                                 \
	     leaf = leaf_next(space, leaf_span(leaf).end))

#define FOR_EACH_PAGE(vpn, span) for (mosaic_vpn vpn = (span).first; vpn < (span).end; vpn++)

#endif
