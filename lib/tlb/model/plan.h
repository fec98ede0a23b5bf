// A plan says which TLBs to model, and a tally has their counts.
//
// A design is a kind of TLB: one of the arities (conventional, mosaic or huge pages), or a rival,
// which needs contiguous frames. Every design is modelled at every associativity.
// docs/tlb-models.md defines them.
#ifndef TLB_MODEL_PLAN_H
#define TLB_MODEL_PLAN_H

#include <mosaic/tlb.h>

enum {
	PLAN_MAX_WAYS = 24,
	PLAN_MAX_ARITIES = 8,
	PLAN_MAX_SHARES = 24, // contiguous shares, for each of the two kinds of rival
	PLAN_MAX_RIVALS = 2 * PLAN_MAX_SHARES,
	PLAN_MAX_DESIGNS = PLAN_MAX_ARITIES + PLAN_MAX_RIVALS,
	PLAN_PERMILLE = 1000,
	PLAN_MAX_THREADS = 4096, // of one process at once, if each has TLBs of its own
};

// How mosaic TLBs hold the pages of files and of shared memory.
enum plan_shared {
	PLAN_SHARED_AS_PRIVATE,	  // like any others, as in the paper's simulator
	PLAN_SHARED_CONVENTIONAL, // each takes a whole entry
	PLAN_SHARED_LOCATION,	  // in ToCs that all their mappings share
};

// What has TLBs of its own.
enum plan_per {
	PLAN_PER_DEFAULT, // each process, but another tool's trace is all one process
	PLAN_PER_PROCESS,
	PLAN_PER_THREAD,
};

// What the misses of one associativity are broken down by.
enum plan_by { PLAN_BY_NOTHING, PLAN_BY_FUNCTION, PLAN_BY_MAPPING, PLAN_BY_THREAD };

// A TLB whose entry covers an aligned block of `pages` pages only if their frames are consecutive.
struct rival {
	uint32_t pages;	   // MOSAIC_TLB_HUGE, or a power of two up to 64 for a coalescing TLB
	uint32_t permille; // the share of the blocks that are contiguous
};

// Designs are numbered with the arities first and the rivals after them. Each arity with each
// associativity must make a valid mosaic_tlb_config.
struct plan {
	uint32_t entries; // in each TLB
	unsigned way_count;
	unsigned arity_count;
	uint32_t ways[PLAN_MAX_WAYS]; // the associativities
	uint32_t arities[PLAN_MAX_ARITIES];
	enum plan_shared shared;
	unsigned rival_count;
	struct rival rivals[PLAN_MAX_RIVALS];
	enum plan_per per;
	uint32_t l1_entries; // of a fully associative first level; 0 for none
	bool costs;	     // count instructions, and the reads of page walks
	enum plan_by by;
	unsigned main_way; // the index in `ways` for results that show only one associativity
};

// A count for each TLB, indexed by design and then by the index in plan.ways.
typedef uint64_t tally_cells[PLAN_MAX_DESIGNS][PLAN_MAX_WAYS];

struct tally {
	uint64_t accesses;
	uint64_t instructions;
	uint64_t shootdowns; // for each unmapping that frees a frame, one for each other thread
	tally_cells misses;  // of the last level, so each is a page walk
	tally_cells l1_misses;
	tally_cells walk_reads; // page-table entries that the walks read
};

// Returns the number of designs.
static inline unsigned plan_designs(const struct plan *plan)
{
	return plan->arity_count + plan->rival_count;
}

// Returns the word for `by` that --by takes, or NULL for PLAN_BY_NOTHING.
static inline const char *plan_by_name(enum plan_by by)
{
	static const char *const names[] = {NULL, "function", "mapping", "thread"};
	return names[by];
}

// Returns whether `plan` needs the input to record threads, instructions, functions or the names of
// mappings.
static inline bool plan_needs_details(const struct plan *plan)
{
	return plan->per || plan->costs || plan->by;
}

// Returns whether the counts follow from tags alone, so that the grid (grid.h) can model `plan`.
static inline bool plan_fits_grid(const struct plan *plan)
{
	return plan->per != PLAN_PER_THREAD && !plan->rival_count && !plan->l1_entries &&
	       !plan->costs && !plan->by;
}

// Returns whether block number `block` has consecutive frames under `rival`. Multiples of the
// golden ratio spread evenly, so even a few neighbouring blocks have nearly the stated share. A
// block that is contiguous at one share is contiguous at every higher one.
static inline bool rival_is_contiguous(struct rival rival, uint64_t block)
{
	return (block * 0x9e3779b97f4a7c15 >> 32) * PLAN_PERMILLE >> 32 < rival.permille;
}

// Returns the greatest common divisor.
static inline uint32_t common_divisor(uint32_t a, uint32_t b)
{
	while (b) {
		uint32_t rest = a % b;
		a = b;
		b = rest;
	}
	return a;
}

#endif
