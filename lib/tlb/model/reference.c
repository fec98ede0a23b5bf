#include "tlb/model/reference.h"

#include "tlb/model/memory.h"
#include <errno.h>
#include <search.h>
#include <stdlib.h>

struct space {
	mosaic_asid asid;
	struct mosaic_table table;
};

// How a page is shared. With plan->shared, a leaf's extra bytes have one of these for each page; a
// private page's is all zeros.
struct sharing {
	bool conventional;
	struct mosaic_page located; // the page whose hashes decode its CPFN
};

// The TLBs of one thread.
struct thread_tlbs {
	struct thread_tlbs *next;
	uint64_t thread;
	struct mosaic_tlb tlbs[PLAN_MAX_ARITIES][PLAN_MAX_WAYS];
	void *tlb_memory[PLAN_MAX_ARITIES][PLAN_MAX_WAYS];
};

struct reference {
	const struct plan *plan;
	struct mapped_pool frames;
	void *spaces; // a tsearch tree
	struct thread_tlbs *threads;
	uint64_t thread;
};

static void free_thread_tlbs(const struct plan *plan, struct thread_tlbs *thread_tlbs)
{
	for (unsigned a = 0; a < plan->arity_count; a++)
		for (unsigned w = 0; w < plan->way_count; w++)
			free(thread_tlbs->tlb_memory[a][w]);
	free(thread_tlbs);
}

static struct thread_tlbs *new_thread_tlbs(const struct plan *plan, uint64_t thread)
{
	struct thread_tlbs *thread_tlbs = calloc(1, sizeof *thread_tlbs);
	if (!thread_tlbs)
		return NULL;
	thread_tlbs->thread = thread;
	for (unsigned a = 0; a < plan->arity_count; a++) {
		for (unsigned w = 0; w < plan->way_count; w++) {
			struct mosaic_tlb_config config = {plan->entries, plan->ways[w],
							   plan->arities[a]};
			void *memory = thread_tlbs->tlb_memory[a][w] =
				malloc(mosaic_tlb_bytes(&config));
			if (!memory || mosaic_tlb_init(&thread_tlbs->tlbs[a][w], &config, memory)) {
				free_thread_tlbs(plan, thread_tlbs);
				return NULL;
			}
		}
	}
	return thread_tlbs;
}

// Returns the link that points to the TLBs of `thread`, or else the NULL that ends the list.
static struct thread_tlbs **thread_link(struct reference *reference, uint64_t thread)
{
	struct thread_tlbs **link = &reference->threads;
	while (*link && (*link)->thread != thread)
		link = &(*link)->next;
	return link;
}

void reference_switch(struct reference *reference, uint64_t thread)
{
	reference->thread = thread;
}

void reference_end_thread(struct reference *reference, uint64_t thread)
{
	struct thread_tlbs **link = thread_link(reference, thread);
	struct thread_tlbs *thread_tlbs = *link;
	if (!thread_tlbs)
		return;
	*link = thread_tlbs->next;
	free_thread_tlbs(reference->plan, thread_tlbs);
}

static int by_asid(const void *left, const void *right)
{
	return (int)((const struct space *)left)->asid - (int)((const struct space *)right)->asid;
}

static void free_space(void *space)
{
	mosaic_table_finish(&((struct space *)space)->table);
	free(space);
}

static struct mosaic_table *find_table(const struct reference *reference, mosaic_asid asid)
{
	struct space **found = tfind(&(struct space){.asid = asid}, &reference->spaces, by_asid);
	return found ? &(*found)->table : NULL;
}

static struct mosaic_leaf *ensure_leaf(struct reference *reference, struct mosaic_page page)
{
	struct mosaic_table *table = find_table(reference, page.asid);
	if (table)
		return mosaic_table_ensure(table, page.vpn);
	struct space *space = malloc(sizeof *space);
	if (!space)
		return NULL;
	space->asid = page.asid;
	mosaic_table_init(&space->table, malloc_allocator,
			  reference->plan->shared ? MOSAIC_LEAF_PAGES * sizeof(struct sharing) : 0);
	if (!tsearch(space, &reference->spaces, by_asid)) {
		free(space);
		return NULL;
	}
	return mosaic_table_ensure(&space->table, page.vpn);
}

static struct sharing *sharing_of(struct mosaic_leaf *leaf, struct mosaic_page page)
{
	return (struct sharing *)leaf->extra + page.vpn % MOSAIC_LEAF_PAGES;
}

static void invalidate(struct reference *reference, struct mosaic_page page,
		       void (*how)(struct mosaic_tlb *tlb, struct mosaic_page page))
{
	for (struct thread_tlbs *each = reference->threads; each; each = each->next)
		for (unsigned a = 0; a < reference->plan->arity_count; a++)
			for (unsigned w = 0; w < reference->plan->way_count; w++)
				how(&each->tlbs[a][w], page);
}

static void change(struct reference *reference, struct mosaic_leaf *leaf, struct mosaic_page page,
		   mosaic_cpfn cpfn)
{
	mosaic_cpfn *old = &leaf->toc[page.vpn % MOSAIC_LEAF_PAGES];
	if (*old != cpfn && *old != MOSAIC_CPFN_NONE)
		invalidate(reference, page, mosaic_tlb_invalidate);
	*old = cpfn;
}

int reference_set(struct reference *reference, struct mosaic_page page, mosaic_cpfn cpfn)
{
	struct mosaic_leaf *leaf = ensure_leaf(reference, page);
	if (!leaf)
		return -ENOMEM;
	change(reference, leaf, page, cpfn);
	return 0;
}

static int place(struct reference *reference, struct mosaic_leaf *leaf, struct mosaic_page page)
{
	struct mosaic_placement placement = mosaic_pool_place(
		&reference->frames.pool, page, mosaic_pool_tick(&reference->frames.pool, 1));
	change(reference, leaf, page, placement.cpfn);
	if (placement.claim == MOSAIC_CLAIM_FREE)
		return 0;
	return reference_set(reference, placement.victim, MOSAIC_CPFN_NONE);
}

int reference_set_conventional(struct reference *reference, struct mosaic_page page)
{
	struct mosaic_leaf *leaf = ensure_leaf(reference, page);
	if (!leaf)
		return -ENOMEM;
	sharing_of(leaf, page)->conventional = true;
	return 0;
}

int reference_locate(struct reference *reference, struct mosaic_page page, struct located located,
		     bool drop_tocs)
{
	struct mosaic_leaf *leaf = ensure_leaf(reference, page);
	if (!leaf)
		return -ENOMEM;
	sharing_of(leaf, page)->located = located.page;
	change(reference, leaf, page, located.cpfn);
	if (drop_tocs)
		invalidate(reference, page, mosaic_tlb_invalidate_toc);
	return 0;
}

// What the page table says of a page.
struct walk {
	struct mosaic_page page;
	struct mosaic_page hashed;   // the page whose hashes decode the CPFN
	const mosaic_cpfn *leaf_toc; // NULL for a conventional page
	mosaic_pfn frame;
};

// Returns 1 for a miss, 0 for a hit, or -EBADE.
static int translate(const struct reference *reference, struct mosaic_tlb *tlb, uint32_t arity,
		     const struct walk *walk)
{
	// Huge pages need contiguous frames, so they live in a memory of their own.
	mosaic_pfn frame = arity == MOSAIC_TLB_HUGE ? (mosaic_pfn)walk->page.vpn : walk->frame;
	struct mosaic_translation hit;
	if (mosaic_tlb_lookup(tlb, walk->page, &hit)) {
		if (hit.cpfn != MOSAIC_CPFN_NONE)
			hit.pfn =
				mosaic_pool_decode(&reference->frames.pool, walk->hashed, hit.cpfn);
		return hit.pfn == frame ? 0 : -EBADE;
	}
	if (arity == MOSAIC_TLB_CONVENTIONAL || arity == MOSAIC_TLB_HUGE || !walk->leaf_toc)
		mosaic_tlb_fill_frame(tlb, walk->page, frame);
	else
		mosaic_tlb_fill_toc(tlb, walk->page, walk->leaf_toc);
	return 1;
}

static int walk_to(struct reference *reference, struct mosaic_page page, struct walk *walk)
{
	struct mosaic_leaf *leaf = ensure_leaf(reference, page);
	if (!leaf)
		return -ENOMEM;
	struct sharing sharing =
		reference->plan->shared ? *sharing_of(leaf, page) : (struct sharing){0};
	// Conventional pages too live outside the pool.
	*walk = (struct walk){page, sharing.located.asid ? sharing.located : page, NULL,
			      (mosaic_pfn)page.vpn};
	if (sharing.conventional)
		return 0;
	const mosaic_cpfn *cpfn = &leaf->toc[page.vpn % MOSAIC_LEAF_PAGES];
	if (*cpfn == MOSAIC_CPFN_NONE && place(reference, leaf, page))
		return -ENOMEM;
	walk->leaf_toc = leaf->toc;
	walk->frame = mosaic_pool_decode(&reference->frames.pool, walk->hashed, *cpfn);
	return 0;
}

int reference_access(struct reference *reference, struct mosaic_page page, struct tally *tally)
{
	struct thread_tlbs **thread_tlbs = thread_link(reference, reference->thread);
	if (!*thread_tlbs)
		*thread_tlbs = new_thread_tlbs(reference->plan, reference->thread);
	struct walk walk;
	if (!*thread_tlbs || walk_to(reference, page, &walk))
		return -ENOMEM;
	for (unsigned a = 0; a < reference->plan->arity_count; a++) {
		for (unsigned w = 0; w < reference->plan->way_count; w++) {
			int missed = translate(reference, &(*thread_tlbs)->tlbs[a][w],
					       reference->plan->arities[a], &walk);
			if (missed < 0)
				return missed;
			if (tally)
				tally->misses[a][w] += (unsigned)missed;
		}
	}
	return 0;
}

static void unmap(struct reference *reference, struct mosaic_leaf *leaf, struct mosaic_page page)
{
	if (reference->plan->shared) {
		if (sharing_of(leaf, page)->conventional)
			invalidate(reference, page, mosaic_tlb_invalidate);
		*sharing_of(leaf, page) = (struct sharing){0};
	}
	mosaic_cpfn cpfn = leaf->toc[page.vpn % MOSAIC_LEAF_PAGES];
	if (cpfn == MOSAIC_CPFN_NONE)
		return;
	// This frees nothing for a page of a location, which holds no frame under its own ASID and
	// VPN.
	mosaic_pool_release(&reference->frames.pool,
			    mosaic_pool_decode(&reference->frames.pool, page, cpfn), page);
	change(reference, leaf, page, MOSAIC_CPFN_NONE);
}

void reference_unmap(struct reference *reference, struct mosaic_page first, uint64_t pages)
{
	struct mosaic_table *table = find_table(reference, first.asid);
	struct mosaic_leaf *leaf = table ? mosaic_table_next(table, first.vpn) : NULL;
	for (; leaf && leaf->first < first.vpn + pages;
	     leaf = mosaic_table_next(table, leaf->first + MOSAIC_LEAF_PAGES))
		for (mosaic_vpn vpn = leaf->first; vpn < leaf->first + MOSAIC_LEAF_PAGES; vpn++)
			if (vpn - first.vpn < pages)
				unmap(reference, leaf, (struct mosaic_page){first.asid, vpn});
}

struct reference *reference_create(const struct plan *plan, const struct mosaic_pool_config *pool)
{
	struct reference *reference = calloc(1, sizeof *reference);
	if (!reference)
		return NULL;
	reference->plan = plan;
	if (mapped_pool_init(&reference->frames, pool))
		return reference;
	reference_destroy(reference);
	return NULL;
}

void reference_destroy(struct reference *reference)
{
	if (!reference)
		return;
	while (reference->threads)
		reference_end_thread(reference, reference->threads->thread);
	tdestroy(reference->spaces, free_space);
	mapped_pool_finish(&reference->frames);
	free(reference);
}
