#include "space/leaf.h"

#include "share/message.h"

#include <errno.h>
#include <string.h>

enum { LINK_BYTES = MOSAIC_LEAF_PAGES * sizeof(uint32_t) };

// Brings a leaf up to date after a fork. The frames that the leaf names belong to an ancestor, so
// its pages in RAM become shared.
static void inherit_leaf(struct space *space, struct mosaic_leaf *leaf)
{
	struct leaf_pages *own = leaf_pages(leaf);
	own->epoch = space->epoch;
	memset(leaf->toc, MOSAIC_CPFN_NONE, sizeof leaf->toc);
	FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
		const struct page *page = leaf_page(leaf, vpn);
		if (page->residency != RESIDENCY_NONE)
			leaf_record(leaf, vpn)->residency = RESIDENCY_SHARED;
		else if (page->state != PAGE_ABSENT)
			own->shared_away |= UINT64_C(1) << (vpn - leaf->first);
	}
}

// Makes `leaf`, which may be NULL, ready for this process to use, and caches it for the next
// lookup.
static struct mosaic_leaf *prepare_leaf(struct space *space, struct mosaic_leaf *leaf)
{
	if (!leaf)
		return NULL;
	if (leaf_pages(leaf)->epoch != space->epoch)
		inherit_leaf(space, leaf);
	return space->cached = leaf;
}

struct mosaic_leaf *leaf_find(struct space *space, mosaic_vpn vpn)
{
	struct mosaic_leaf *cached = space->cached;
	if (cached && vpn - cached->first < MOSAIC_LEAF_PAGES)
		return cached;
	return prepare_leaf(space, mosaic_table_find(&space->table, vpn));
}

struct mosaic_leaf *leaf_next(struct space *space, mosaic_vpn vpn)
{
	return prepare_leaf(space, mosaic_table_next(&space->table, vpn));
}

struct mosaic_leaf *leaf_peek(struct space *space, mosaic_vpn vpn)
{
	struct mosaic_leaf *leaf = space->peeked;
	if (!leaf || !span_has(leaf_span(leaf), vpn))
		leaf = space->peeked = mosaic_table_find(&space->table, vpn);
	return leaf;
}

enum page_residency leaf_residency(const struct space *space, struct mosaic_leaf *leaf,
				   mosaic_vpn vpn)
{
	enum page_residency residency = leaf_page(leaf, vpn)->residency;
	return residency == RESIDENCY_NONE || leaf_pages(leaf)->epoch == space->epoch
		       ? residency
		       : RESIDENCY_SHARED;
}

uint32_t *leaf_ensure_links(struct space *space, struct mosaic_leaf *leaf)
{
	struct leaf_pages *own = leaf_pages(leaf);
	if (!own->links)
		own->links = slab_take(&space->slab, LINK_BYTES);
	return own->links;
}

void leaf_join_ring(struct space *space, struct mosaic_leaf *leaf, mosaic_stamp stamp)
{
	struct leaf_pages *own = leaf_pages(leaf);
	if (own->next) {
		own->oldest = smaller(own->oldest, stamp);
		return;
	}
	own->oldest = stamp;
	space->ring_length++;
	if (!space->ring) {
		space->ring = own->previous = own->next = leaf;
		return;
	}
	own->next = space->ring;
	own->previous = leaf_pages(own->next)->previous;
	leaf_pages(own->previous)->next = leaf_pages(own->next)->previous = leaf;
}

void leaf_leave_ring(struct space *space, struct mosaic_leaf *leaf)
{
	struct leaf_pages *own = leaf_pages(leaf);
	if (!own->next)
		return;
	leaf_pages(own->previous)->next = own->next;
	leaf_pages(own->next)->previous = own->previous;
	if (space->ring == leaf)
		space->ring = own->next == leaf ? NULL : own->next;
	own->previous = own->next = NULL;
	space->ring_length--;
}

void leaf_free_if_unused(struct space *space, struct mosaic_leaf *leaf)
{
	FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
		if (leaf_page(leaf, vpn)->state != PAGE_ABSENT || leaf_page(leaf, vpn)->pinned)
			return;
	}
	for (int i = 0; i < LEAF_GROUPS; i++) {
		struct page_group *group = leaf_pages(leaf)->groups[i];
		if (group)
			slab_give_back(&space->slab, group, sizeof *group);
	}
	leaf_leave_ring(space, leaf);
	space->cached = space->peeked = NULL;
	if (leaf_pages(leaf)->links)
		slab_give_back(&space->slab, leaf_pages(leaf)->links, LINK_BYTES);
	mosaic_table_remove(&space->table, leaf);
}

struct page *page_find(struct space *space, mosaic_vpn vpn)
{
	struct mosaic_leaf *leaf = leaf_find(space, vpn);
	return leaf ? leaf_record(leaf, vpn) : NULL;
}

struct page *page_ensure(struct space *space, mosaic_vpn vpn)
{
	struct mosaic_leaf *leaf = leaf_find(space, vpn);
	if (!leaf)
		leaf = prepare_leaf(space, mosaic_table_ensure(&space->table, vpn));
	struct page_group **group = leaf ? leaf_group(leaf, vpn) : NULL;
	if (!group || (!*group && !(*group = slab_take(&space->slab, sizeof **group))))
		fatal("cannot grow the page table", -ENOMEM);
	return &(*group)->pages[vpn % GROUP_PAGES];
}

enum page_state page_state(struct space *space, mosaic_vpn vpn)
{
	const struct page *page = page_find(space, vpn);
	return page ? page->state : PAGE_ABSENT;
}

struct span page_run(struct space *space, struct span within, enum page_state state)
{
	mosaic_vpn first = within.first;
	while (first < within.end && page_state(space, first) != state) {
		first++;
		if (state != PAGE_ABSENT && !leaf_find(space, first)) {
			const struct mosaic_leaf *leaf = leaf_next(space, first);
			first = leaf ? smaller(leaf->first, within.end) : within.end;
		}
	}
	mosaic_vpn end = first;
	while (end < within.end && page_state(space, end) == state)
		end++;
	return (struct span){first, end};
}
