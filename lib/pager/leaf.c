// Finding the records of pages in the page table.
#include "pager/state.h"

#include <errno.h>
#include <string.h>

void pages_init(struct pages *pages)
{
	mosaic_table_init(&pages->table, slab_allocator(&pages->slab), sizeof(struct leaf_pages));
}

void pages_after_fork(struct pages *pages)
{
	pages->epoch++;
	pages->cached = NULL;
	pages->placements = 0;
	memset(pages->in_hold, 0, sizeof pages->in_hold);
	pages->in_hold[HOLD_INHERITED] =
		pages->in_state[PAGE_MAPPED] + pages->in_state[PAGE_PARKED];
}

// The frames that the leaf names belong to an ancestor.
static void inherit(struct pages *pages, struct mosaic_leaf *leaf)
{
	struct leaf_pages *own = leaf_pages(leaf);
	own->epoch = pages->epoch;
	memset(leaf->toc, MOSAIC_CPFN_NONE, sizeof leaf->toc);
	for (int i = 0; i < MOSAIC_LEAF_PAGES; i++) {
		if (own->pages[i].hold != HOLD_NONE) {
			own->pages[i].hold = HOLD_INHERITED;
			own->frameless = true;
		}
	}
}

static struct mosaic_leaf *use(struct pages *pages, struct mosaic_leaf *leaf)
{
	if (!leaf)
		return NULL;
	if (leaf_pages(leaf)->epoch != pages->epoch)
		inherit(pages, leaf);
	return pages->cached = leaf;
}

struct mosaic_leaf *leaf_find(struct pager *p, mosaic_vpn vpn)
{
	struct mosaic_leaf *cached = p->pages.cached;
	if (cached && vpn - cached->first < MOSAIC_LEAF_PAGES)
		return cached;
	return use(&p->pages, mosaic_table_find(&p->pages.table, vpn));
}

struct mosaic_leaf *leaf_next(struct pager *p, mosaic_vpn vpn)
{
	return use(&p->pages, mosaic_table_next(&p->pages.table, vpn));
}

void leaf_join_ring(struct pager *p, struct mosaic_leaf *leaf, mosaic_stamp stamp)
{
	struct leaf_pages *own = leaf_pages(leaf);
	if (own->newer) {
		own->oldest = smaller(own->oldest, stamp);
		return;
	}
	own->oldest = stamp;
	p->pages.ring_length++;
	if (!p->pages.ring) {
		p->pages.ring = own->older = own->newer = leaf;
		return;
	}
	own->newer = p->pages.ring;
	own->older = leaf_pages(own->newer)->older;
	leaf_pages(own->older)->newer = leaf_pages(own->newer)->older = leaf;
}

void leaf_leave_ring(struct pager *p, struct mosaic_leaf *leaf)
{
	struct leaf_pages *own = leaf_pages(leaf);
	if (!own->newer)
		return;
	leaf_pages(own->older)->newer = own->newer;
	leaf_pages(own->newer)->older = own->older;
	if (p->pages.ring == leaf)
		p->pages.ring = own->newer == leaf ? NULL : own->newer;
	own->older = own->newer = NULL;
	p->pages.ring_length--;
}

void leaf_free_if_unused(struct pager *p, struct mosaic_leaf *leaf)
{
	const struct page *pages = leaf_pages(leaf)->pages;
	for (int i = 0; i < MOSAIC_LEAF_PAGES; i++) {
		if (pages[i].state != PAGE_ABSENT || pages[i].pinned)
			return;
	}
	leaf_leave_ring(p, leaf);
	p->pages.cached = NULL;
	mosaic_table_remove(&p->pages.table, leaf);
}

struct page *page_find(struct pager *p, mosaic_vpn vpn)
{
	struct mosaic_leaf *leaf = leaf_find(p, vpn);
	return leaf ? leaf_page(leaf, vpn) : NULL;
}

struct page *page_ensure(struct pager *p, mosaic_vpn vpn)
{
	struct mosaic_leaf *leaf = leaf_find(p, vpn);
	if (!leaf)
		leaf = use(&p->pages, mosaic_table_ensure(&p->pages.table, vpn));
	if (!leaf)
		fatal(p, "cannot grow the page table", -ENOMEM);
	return leaf_page(leaf, vpn);
}

enum page_state page_state(struct pager *p, mosaic_vpn vpn)
{
	const struct page *page = page_find(p, vpn);
	return page ? page->state : PAGE_ABSENT;
}

struct span page_run(struct pager *p, struct span within, enum page_state state)
{
	mosaic_vpn first = within.first;
	while (first < within.end && page_state(p, first) != state) {
		first++;
		if (state != PAGE_ABSENT && !leaf_find(p, first)) {
			const struct mosaic_leaf *leaf = leaf_next(p, first);
			first = leaf ? smaller(leaf->first, within.end) : within.end;
		}
	}
	mosaic_vpn end = first;
	while (end < within.end && page_state(p, end) == state)
		end++;
	return (struct span){first, end};
}
