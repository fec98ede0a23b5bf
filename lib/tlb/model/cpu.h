// The TLBs of one CPU in the multicore model: one for each design and associativity of a plan
// (plan.h), each with its optional first level and page-walk caches.
#ifndef TLB_MODEL_CPU_H
#define TLB_MODEL_CPU_H

#include "tlb/model/breakdown.h"
#include "tlb/model/span.h"

// The most accesses for one cpu_run, which keeps 40 bytes for each on its stack.
enum { CPU_BATCH_ACCESSES = 2048 };

// The page table's state for one span, with a bit for each page.
struct span_bits {
	uint64_t mapped;       // the page has a frame
	uint64_t conventional; // the page takes a whole entry of a mosaic TLB
};

struct cpu_access {
	uint64_t vpn;
	struct span_bits span; // of the span of `vpn`, just after `vpn` was given a frame
	uint32_t group;	       // the breakdown's group that is charged for a miss
};

struct cpu;

// Creates empty TLBs for `plan`, which must outlive them. Returns NULL if memory ran out.
struct cpu *cpu_create(const struct plan *plan);

void cpu_destroy(struct cpu *cpu);

// Runs `count` accesses, at most CPU_BATCH_ACCESSES, through every TLB. Adds the misses to `tally`,
// and to `breakdown` unless that is NULL.
void cpu_run(struct cpu *cpu, const struct cpu_access *accesses, size_t count, struct tally *tally,
	     struct breakdown *breakdown);

// Invalidates the pages in `lost.mapped`, which are losing their frames, and empties the page-walk
// caches. `first` is the first VPN of their span.
void cpu_invalidate(struct cpu *cpu, uint64_t first, struct span_bits lost);

// Frees the mosaic entries whose ToC covers `vpn`.
void cpu_drop_tocs(struct cpu *cpu, uint64_t vpn);

#endif
