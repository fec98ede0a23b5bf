#include "tlb/machine.h"

#include <errno.h>
#include <mosaic/table.h>
#include <search.h>
#include <stdlib.h>
#include <sys/mman.h>

struct space {
	mosaic_asid asid;
	struct mosaic_table table;
};

struct machine {
	const struct plan *plan;
	struct mosaic_pool pool;
	void *pool_memory;
	size_t pool_bytes;
	void *spaces; // a tsearch tree
	struct mosaic_tlb tlbs[PLAN_MAX_ARITIES][PLAN_MAX_WAYS];
	void *tlb_memory[PLAN_MAX_ARITIES][PLAN_MAX_WAYS];
};

static void *allocate(void *context, size_t bytes)
{
	(void)context;
	return calloc(1, bytes);
}

static void release(void *context, void *memory, size_t bytes)
{
	(void)context;
	(void)bytes;
	free(memory);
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

static struct mosaic_table *find_table(const struct machine *machine, mosaic_asid asid)
{
	struct space **found = tfind(&(struct space){.asid = asid}, &machine->spaces, by_asid);
	return found ? &(*found)->table : NULL;
}

static struct mosaic_leaf *ensure_leaf(struct machine *machine, struct mosaic_page page)
{
	struct mosaic_table *table = find_table(machine, page.asid);
	if (table)
		return mosaic_table_ensure(table, page.vpn);
	struct space *space = malloc(sizeof *space);
	if (!space)
		return NULL;
	space->asid = page.asid;
	mosaic_table_init(&space->table, (struct mosaic_allocator){allocate, release, NULL}, 0);
	if (!tsearch(space, &machine->spaces, by_asid)) {
		free(space);
		return NULL;
	}
	return mosaic_table_ensure(&space->table, page.vpn);
}

static void change(struct machine *machine, struct mosaic_leaf *leaf, struct mosaic_page page,
		   mosaic_cpfn cpfn)
{
	mosaic_cpfn *old = &leaf->toc[page.vpn % MOSAIC_LEAF_PAGES];
	if (*old != cpfn && *old != MOSAIC_CPFN_NONE)
		for (unsigned a = 0; a < machine->plan->arity_count; a++)
			for (unsigned w = 0; w < machine->plan->way_count; w++)
				mosaic_tlb_invalidate(&machine->tlbs[a][w], page);
	*old = cpfn;
}

int machine_set(struct machine *machine, struct mosaic_page page, mosaic_cpfn cpfn)
{
	struct mosaic_leaf *leaf = ensure_leaf(machine, page);
	if (!leaf)
		return -ENOMEM;
	change(machine, leaf, page, cpfn);
	return 0;
}

static int place(struct machine *machine, struct mosaic_leaf *leaf, struct mosaic_page page)
{
	struct mosaic_placement placement =
		mosaic_pool_place(&machine->pool, page, mosaic_pool_tick(&machine->pool, 1));
	change(machine, leaf, page, placement.cpfn);
	if (placement.claim == MOSAIC_CLAIM_FREE)
		return 0;
	return machine_set(machine, placement.victim, MOSAIC_CPFN_NONE);
}

// Returns 1 for a miss, 0 for a hit, or -EBADE.
static int translate(const struct machine *machine, struct mosaic_tlb *tlb, uint32_t arity,
		     struct mosaic_page page, const struct mosaic_leaf *leaf, mosaic_pfn frame)
{
	// Huge pages need contiguous frames, so they live in a memory of their own.
	if (arity == MOSAIC_TLB_HUGE)
		frame = (mosaic_pfn)page.vpn;
	struct mosaic_translation hit;
	if (mosaic_tlb_lookup(tlb, page, &hit)) {
		if (hit.cpfn != MOSAIC_CPFN_NONE)
			hit.pfn = mosaic_pool_decode(&machine->pool, page, hit.cpfn);
		return hit.pfn == frame ? 0 : -EBADE;
	}
	if (arity == MOSAIC_TLB_CONVENTIONAL || arity == MOSAIC_TLB_HUGE)
		mosaic_tlb_fill_frame(tlb, page, frame);
	else
		mosaic_tlb_fill_toc(tlb, page, leaf->toc);
	return 1;
}

int machine_access(struct machine *machine, struct mosaic_page page, struct tally *tally)
{
	struct mosaic_leaf *leaf = ensure_leaf(machine, page);
	if (!leaf)
		return -ENOMEM;
	const mosaic_cpfn *cpfn = &leaf->toc[page.vpn % MOSAIC_LEAF_PAGES];
	if (*cpfn == MOSAIC_CPFN_NONE && place(machine, leaf, page))
		return -ENOMEM;
	mosaic_pfn frame = mosaic_pool_decode(&machine->pool, page, *cpfn);
	for (unsigned a = 0; a < machine->plan->arity_count; a++) {
		for (unsigned w = 0; w < machine->plan->way_count; w++) {
			int missed = translate(machine, &machine->tlbs[a][w],
					       machine->plan->arities[a], page, leaf, frame);
			if (missed < 0)
				return missed;
			if (tally)
				tally->misses[a][w] += (unsigned)missed;
		}
	}
	return 0;
}

void machine_unmap(struct machine *machine, struct mosaic_page first, uint64_t pages)
{
	struct mosaic_table *table = find_table(machine, first.asid);
	struct mosaic_leaf *leaf = table ? mosaic_table_next(table, first.vpn) : NULL;
	for (; leaf && leaf->first < first.vpn + pages;
	     leaf = mosaic_table_next(table, leaf->first + MOSAIC_LEAF_PAGES)) {
		for (unsigned i = 0; i < MOSAIC_LEAF_PAGES; i++) {
			struct mosaic_page page = {first.asid, leaf->first + i};
			if (page.vpn - first.vpn >= pages || leaf->toc[i] == MOSAIC_CPFN_NONE)
				continue;
			mosaic_pfn frame = mosaic_pool_decode(&machine->pool, page, leaf->toc[i]);
			mosaic_pool_release(&machine->pool, frame, page);
			change(machine, leaf, page, MOSAIC_CPFN_NONE);
		}
	}
}

static bool init_pool(struct machine *machine, const struct mosaic_pool_config *config)
{
	size_t bytes = mosaic_pool_bytes(config);
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	if (memory == MAP_FAILED)
		return false;
	machine->pool_memory = memory;
	machine->pool_bytes = bytes;
	return !mosaic_pool_init(&machine->pool, config, memory);
}

struct machine *machine_create(const struct plan *plan, const struct mosaic_pool_config *pool)
{
	struct machine *machine = calloc(1, sizeof *machine);
	if (!machine)
		return NULL;
	machine->plan = plan;
	bool made = init_pool(machine, pool);
	for (unsigned a = 0; made && a < plan->arity_count; a++) {
		for (unsigned w = 0; made && w < plan->way_count; w++) {
			struct mosaic_tlb_config config = {plan->entries, plan->ways[w],
							   plan->arities[a]};
			void *memory = machine->tlb_memory[a][w] =
				malloc(mosaic_tlb_bytes(&config));
			made = memory && !mosaic_tlb_init(&machine->tlbs[a][w], &config, memory);
		}
	}
	if (made)
		return machine;
	machine_destroy(machine);
	return NULL;
}

void machine_destroy(struct machine *machine)
{
	if (!machine)
		return;
	for (unsigned a = 0; a < machine->plan->arity_count; a++)
		for (unsigned w = 0; w < machine->plan->way_count; w++)
			free(machine->tlb_memory[a][w]);
	tdestroy(machine->spaces, free_space);
	if (machine->pool_memory)
		munmap(machine->pool_memory, machine->pool_bytes);
	free(machine);
}
