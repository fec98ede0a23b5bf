// The live TLB estimate: a conventional and a mosaic TLB, fed with bursts of sampled accesses.
//
// A burst watches one run of 4 pages in every 128 runs: the pages of one set of a mosaic TLB with
// 1024 entries, 8 ways and arity 4. All of them are parked but for the last few touched, so their
// faults are the accesses that could miss, and each TLB needs only 8 entries and a short warm-up.
//
// Parking flushes the program's real TLB, which can cost five times what a fault does. So that
// window of pages is parked again only when it is full, and the next two faults are not timed.
// Without --tlb none of this runs.
#ifndef PAGER_SAMPLE_H
#define PAGER_SAMPLE_H

#include "pager/gaps.h"

#include <mosaic/tlb.h>

struct pager;

enum {
	SAMPLE_WINDOW = 7, // fewer than the entries, and more than one instruction can touch
	SAMPLE_UNTIMED = 2,
	SAMPLE_WARM_UP = 2 * SAMPLE_WINDOW,
	SAMPLE_COUNTED = GAPS / (SAMPLE_WINDOW - SAMPLE_UNTIMED) * SAMPLE_WINDOW,
	SAMPLE_TLB_WORDS = 64,
};

enum sample_phase {
	SAMPLE_OFF,
	SAMPLE_RESTING,
	SAMPLE_PARKING,
	SAMPLE_WATCHING,
	SAMPLE_RESTORING,
};

// Times are in nanoseconds. `_cpu` ones are on the clock of the program's own threads.
struct burst {
	mosaic_vpn cursor; // the next run to park or restore
	mosaic_vpn window[SAMPLE_WINDOW];
	unsigned faults, samples;
	unsigned conventional_misses, mosaic_misses;
	uint64_t watched_at, cost;
	uint64_t watched_cpu, warm_cpu, fault_cpu;
	struct gaps gaps;      // before each timed sample
	unsigned timed_misses; // conventional
};

// Misses in each nanosecond that the program runs.
struct miss_rates {
	double conventional, mosaic;
};

struct sample {
	enum sample_phase phase;
	unsigned set;
	uint64_t due_at, rest;
	uint64_t paid_at;	 // when the bursts so far will have been made up for by rest
	uint64_t usual_paid_at;	 // the same, at the usual pace and but for busy phases
	uint64_t covered_cpu;	 // the counts so far stand for the run up to here
	struct miss_rates rates; // as the last burst found them
	double total_misses, total_cpu;
	struct burst burst;
	struct mosaic_tlb conventional, mosaic;
	uint64_t memory[2][SAMPLE_TLB_WORDS];
};

// At the start and after a fork. Returns 0 or a negative errno.
int sample_init(struct pager *p);

void sample_change(struct pager *p, mosaic_vpn vpn, mosaic_cpfn cpfn);

// Takes note of a fault on a parked page. Says whether only a burst had parked it.
bool sample_fault(struct pager *p, mosaic_vpn vpn);

// Starts, advances and ends bursts. Says if it did anything.
bool sample_step(struct pager *p);

#endif
