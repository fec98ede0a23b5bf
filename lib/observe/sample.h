// The live TLB estimate: a conventional and a mosaic TLB, fed with bursts of sampled accesses.
//
// A burst watches one run of 4 pages in every 128 runs: the pages of one set of a mosaic TLB with
// 1024 entries, 8 ways and arity 4. All of them are parked but for the last few touched, so their
// faults are the accesses that could miss, and each TLB needs only 8 entries and a short warm-up.
//
// Parking flushes the program's real TLB, which can cost five times what a fault does. So that
// window of pages is parked again only when it is full, and the next two faults are not timed.
// Without --tlb none of this runs.
#ifndef OBSERVE_SAMPLE_H
#define OBSERVE_SAMPLE_H

#include "observe/gaps.h"
#include "observe/log.h"
#include "policy/loop_time.h"
#include "space/space.h"

#include <mosaic/tlb.h>

enum {
	SAMPLE_RECENT_PAGES = 7, // fewer than the entries, and more than one instruction can touch
	SAMPLE_UNTIMED = 2,
	SAMPLE_WARM_UP = 2 * SAMPLE_RECENT_PAGES,
	SAMPLE_COUNTED = GAPS / (SAMPLE_RECENT_PAGES - SAMPLE_UNTIMED) * SAMPLE_RECENT_PAGES,
	SAMPLE_TLB_WORDS = 64,
};

enum sample_phase {
	SAMPLE_OFF,
	SAMPLE_RESTING,
	SAMPLE_PARKING,
	SAMPLE_MEASURING,
	SAMPLE_RESTORING,
};

// Times are in nanoseconds. `_cpu` ones are on the clock of the program's own threads.
struct burst {
	mosaic_vpn cursor;	  // the next run to park or restore
	unsigned done, runs_left; // pages of that run; runs of this step
	uint64_t step_began;
	bool walked;
	mosaic_vpn window[SAMPLE_RECENT_PAGES];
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
	struct membership *member;
	struct log *log;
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
int sample_init(struct sample *sample, struct membership *member, struct log *log);

void sample_toc_changed(struct sample *sample, mosaic_vpn vpn, mosaic_cpfn cpfn);

// Whether only a burst has parked a page.
bool sample_has_parked(struct space *space, mosaic_vpn vpn);

// Takes note of a fault on a parked page. Returns how many pages the engine is to watch again,
// while the thread that could touch them still waits.
unsigned sample_fault(struct sample *sample, struct space *space, mosaic_vpn vpn,
		      mosaic_vpn to_watch[SAMPLE_RECENT_PAGES]);

// Starts and ends bursts. Returns true if it has begun a step: the engine then takes runs from
// sample_next until one is empty or it has to stop, and calls sample_end. In the phase PARKING it
// parks them as watched; in RESTORING it brings them back.
bool sample_begin(struct sample *sample, struct loop_time *loop_time);
struct span sample_next(struct sample *sample, struct space *space);
void sample_end(struct sample *sample);

#endif
