#include "tlb/model/cpu.h"

#include "tlb/model/walker.h"
#include <stdlib.h>

#define ALL_PAGES UINT64_MAX

enum design_kind { CONVENTIONAL, MOSAIC, COALESCING, HUGE_PAGES };

// An entry covers one page, or an aligned block of 1 << shift.
struct design {
	enum design_kind kind;
	unsigned shift;
	struct rival rival;
};

// The entry in which a design caches a page, and the valid bits that a walk would load into it.
struct lookup {
	struct cache_key key;
	uint64_t fill;
	bool is_block;
};

struct hierarchy {
	struct cache first; // the first level; unused without --l1
	struct cache last;
	struct walker walker;
};

struct cpu {
	const struct plan *plan;
	struct hierarchy tlbs[]; // by design, and then by associativity
};

static struct design design_of(const struct plan *plan, unsigned index)
{
	bool is_rival = index >= plan->arity_count;
	struct rival rival = is_rival ? plan->rivals[index - plan->arity_count]
				      : (struct rival){plan->arities[index], PLAN_PERMILLE};
	enum design_kind kind = rival.pages == MOSAIC_TLB_HUGE		 ? HUGE_PAGES
				: rival.pages == MOSAIC_TLB_CONVENTIONAL ? CONVENTIONAL
				: is_rival				 ? COALESCING
									 : MOSAIC;
	return (struct design){kind, (unsigned)__builtin_ctz(rival.pages), rival};
}

// A mosaic or coalescing TLB makes one probe, so a lone page goes to the set of its block. A TLB
// with two page sizes probes once for each.
static inline struct lookup look_up(struct design design, uint64_t vpn, struct span_bits span)
{
	const uint64_t block = vpn >> design.shift;
	const struct cache_key whole = {block << 2 | 2, block};
	const struct cache_key lone = {vpn << 2 | 1, design.kind == HUGE_PAGES ? vpn : block};
	if (design.kind == MOSAIC && !(span.conventional & page_bit(vpn)))
		return (struct lookup){whole, span.mapped & ~span.conventional, true};
	if (design.kind >= COALESCING && rival_is_contiguous(design.rival, block))
		return (struct lookup){whole, design.kind == HUGE_PAGES ? ALL_PAGES : span.mapped,
				       true};
	return (struct lookup){lone, ALL_PAGES, false};
}

static size_t tlb_count(const struct plan *plan)
{
	return (size_t)plan_designs(plan) * plan->way_count;
}

struct cpu *cpu_create(const struct plan *plan)
{
	struct cpu *cpu = calloc(1, sizeof *cpu + tlb_count(plan) * sizeof *cpu->tlbs);
	if (!cpu)
		return NULL;
	cpu->plan = plan;
	for (size_t i = 0; i < tlb_count(plan); i++) {
		struct hierarchy *tlb = &cpu->tlbs[i];
		const uint32_t l1 = plan->l1_entries;
		if (!cache_init(&tlb->last, plan->entries, plan->ways[i % plan->way_count]) ||
		    (l1 && !cache_init(&tlb->first, l1, l1)) ||
		    (plan->costs && !walker_init(&tlb->walker))) {
			cpu_destroy(cpu);
			return NULL;
		}
	}
	return cpu;
}

void cpu_destroy(struct cpu *cpu)
{
	for (size_t i = 0; cpu && i < tlb_count(cpu->plan); i++) {
		cache_finish(&cpu->tlbs[i].first);
		cache_finish(&cpu->tlbs[i].last);
		walker_finish(&cpu->tlbs[i].walker);
	}
	free(cpu);
}

// The accesses of a batch as one design sees them.
struct probes {
	size_t count;
	struct probe {
		struct lookup lookup;
		const struct cpu_access *access;
	} at[CPU_BATCH_ACCESSES];
};

// A miss in the first level copies the last level's entry, which may lack pages that another core
// has mapped since. Neither level's evictions reach the other.
static void run_tlb(struct cpu *cpu, unsigned design, unsigned way, const struct probes *probes,
		    struct tally *tally, struct breakdown *breakdown)
{
	const struct plan *plan = cpu->plan;
	struct hierarchy *tlb = &cpu->tlbs[design * plan->way_count + way];
	const bool has_first = plan->l1_entries;
	const bool huge_blocks = design_of(plan, design).kind == HUGE_PAGES;
	for (const struct probe *probe = probes->at; probe < probes->at + probes->count; probe++) {
		const uint64_t bit = page_bit(probe->access->vpn);
		uint64_t *first = has_first ? cache_use(&tlb->first, probe->lookup.key) : NULL;
		if (first && *first & bit)
			continue;
		uint64_t *last = cache_use(&tlb->last, probe->lookup.key);
		if (!(*last & bit)) {
			*last = probe->lookup.fill;
			tally->misses[design][way]++;
			if (breakdown)
				breakdown_group(breakdown, probe->access->group)->misses[design]++;
			if (plan->costs)
				tally->walk_reads[design][way] +=
					walker_walk(&tlb->walker, probe->access->vpn,
						    huge_blocks && probe->lookup.is_block);
		}
		if (first) {
			*first = *last;
			tally->l1_misses[design][way]++;
		}
	}
}

// One modelled TLB takes the whole batch before the next does, so that its state stays in the real
// processor's cache.
void cpu_run(struct cpu *cpu, const struct cpu_access *accesses, size_t count, struct tally *tally,
	     struct breakdown *breakdown)
{
	const struct plan *plan = cpu->plan;
	struct probes probes;
	probes.count = count;
	for (unsigned d = 0; d < plan_designs(plan); d++) {
		const struct design design = design_of(plan, d);
		for (size_t i = 0; i < count; i++)
			probes.at[i] = (struct probe){
				look_up(design, accesses[i].vpn, accesses[i].span), &accesses[i]};
		for (unsigned w = 0; w < plan->way_count; w++)
			run_tlb(cpu, d, w, &probes, tally, w == plan->main_way ? breakdown : NULL);
	}
}

// Clears `bits` in the entries for `key` in every TLB of `design`. ALL_PAGES frees those entries.
static void forget(struct cpu *cpu, unsigned design, struct cache_key key, uint64_t bits)
{
	const struct plan *plan = cpu->plan;
	for (unsigned w = 0; w < plan->way_count; w++) {
		struct hierarchy *tlb = &cpu->tlbs[design * plan->way_count + w];
		struct cache *levels[] = {&tlb->last, &tlb->first};
		for (unsigned level = 0; level < (plan->l1_entries ? 2 : 1); level++) {
			if (bits == ALL_PAGES)
				cache_drop(levels[level], key);
			else
				cache_clear(levels[level], key, bits);
		}
	}
}

void cpu_invalidate(struct cpu *cpu, uint64_t first, struct span_bits lost)
{
	for (unsigned d = 0; d < plan_designs(cpu->plan); d++) {
		const struct design design = design_of(cpu->plan, d);
		for (uint64_t left = lost.mapped; left; left &= left - 1) {
			uint64_t vpn = first + (unsigned)__builtin_ctzll(left);
			struct lookup lookup = look_up(design, vpn, lost);
			bool has_bits = lookup.is_block && design.kind != HUGE_PAGES;
			forget(cpu, d, lookup.key, has_bits ? page_bit(vpn) : ALL_PAGES);
		}
	}
	for (size_t i = 0; cpu->plan->costs && i < tlb_count(cpu->plan); i++)
		walker_flush(&cpu->tlbs[i].walker);
}

void cpu_drop_tocs(struct cpu *cpu, uint64_t vpn)
{
	for (unsigned d = 0; d < cpu->plan->arity_count; d++) {
		const struct design design = design_of(cpu->plan, d);
		if (design.kind == MOSAIC)
			forget(cpu, d, look_up(design, vpn, (struct span_bits){0}).key, ALL_PAGES);
	}
}
