// The TLBs of one core: one of each design at each associativity, with its first level and walker.
#ifndef TLB_MODEL_CPU_H
#define TLB_MODEL_CPU_H

#include "tlb/model/breakdown.h"

enum { SPAN_SHIFT = 6, SPAN_PAGES = 1 << SPAN_SHIFT, CPU_BATCH_ACCESSES = 2048 };

// What the page table says of 64 aligned pages, with a bit for each.
struct span_bits {
	uint64_t mapped;
	uint64_t conventional; // such a page takes a whole entry of a mosaic TLB
};

struct cpu_access {
	uint64_t vpn;
	struct span_bits span; // at the time of the access, so with the page mapped
	uint32_t group;	       // of the breakdown
};

struct cpu;

// `plan` must outlive the core. NULL if memory ran out.
struct cpu *cpu_create(const struct plan *plan);
void cpu_destroy(struct cpu *cpu);

// Takes at most CPU_BATCH_ACCESSES accesses. `breakdown` may be NULL.
void cpu_run(struct cpu *cpu, const struct cpu_access *accesses, size_t count, struct tally *tally,
	     struct breakdown *breakdown);

// Forgets the pages of a span that lose their frames. `first` is the span's first VPN.
void cpu_invalidate(struct cpu *cpu, uint64_t first, struct span_bits lost);

// Frees the mosaic entries whose ToC covers a page.
void cpu_drop_tocs(struct cpu *cpu, uint64_t vpn);

#endif
