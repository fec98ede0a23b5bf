// The live TLB estimate: models of a conventional and a mosaic TLB, fed with *bursts* of sampled
// accesses. Without --tlb none of this runs.
//
// A burst samples one run of 4 pages in every 128 runs: the pages of one *set* of a mosaic TLB with
// 1024 entries, 8 ways and arity 4. All of those pages are parked except the *recent* ones, the
// last few touched. So their faults are the accesses that could miss, and each model needs only 8
// entries and a short warm-up.
//
// Parking flushes the program's real TLB, which can cost five times what a fault does. So the
// recent pages are parked again all at once, when their list is full, and the next two faults are
// not timed.
//
// Only the thread that uses the space may call these functions.
#ifndef OBSERVE_SAMPLE_H
#define OBSERVE_SAMPLE_H

#include "observe/gaps.h"
#include "observe/log.h"
#include "policy/loop_time.h"
#include "space/space.h"

#include <mosaic/tlb.h>

enum {
	// Fewer than a model has entries, and more than one instruction can touch.
	SAMPLE_RECENT_PAGES = 7,

	SAMPLE_UNTIMED = 2, // faults after each parking of the recent pages
			    // Faults that fill the models, and are not counted.
	SAMPLE_WARM_UP = 2 * SAMPLE_RECENT_PAGES,

	// The faults that are counted after those: enough to time GAPS gaps.
	SAMPLE_COUNTED = GAPS / (SAMPLE_RECENT_PAGES - SAMPLE_UNTIMED) * SAMPLE_RECENT_PAGES,

	SAMPLE_TLB_WORDS = 64, // the memory of one model; sample_init() checks that it is enough
};

// The phases after SAMPLE_OFF repeat in this order.
enum sample_phase {
	SAMPLE_OFF,
	SAMPLE_RESTING,	  // between bursts
	SAMPLE_PARKING,	  // The pages of the set are being parked.
	SAMPLE_MEASURING, // Their faults are being fed to the models.
	SAMPLE_RESTORING, // Those that are still parked are being mapped again.
};

// Times here and in struct sample are in nanoseconds. A name that ends in `_cpu` is on the clock of
// the processor time of the program's own threads.
struct burst {
	// The walk of the page table that parks or restores the set, in steps.
	mosaic_vpn cursor;   // the first page of the next run
	unsigned done;	     // how many pages of that run have been handled
	unsigned runs_left;  // in this step
	uint64_t step_began; // on the clock of the calling thread's processor time
	bool walked;	     // The walk has reached the end.

	mosaic_vpn recent[SAMPLE_RECENT_PAGES];
	unsigned faults;  // on pages of the set
	unsigned samples; // how many of those were fed to the models
	unsigned conventional_misses;
	unsigned mosaic_misses;
	uint64_t measuring_at; // when SAMPLE_MEASURING began
	uint64_t cost;	       // the time that the burst has taken from the program and the handler
	uint64_t measuring_cpu; // when SAMPLE_MEASURING began
	uint64_t warm_cpu;	// when the warm-up ended
	uint64_t fault_cpu;	// at the latest sample
	struct gaps gaps;	// the time before each timed sample
	unsigned timed_misses;	// of the conventional model, among the timed samples
};

// Misses in each nanosecond that the program runs.
struct miss_rates {
	double conventional;
	double mosaic;
};

struct sample {
	struct membership *member;
	struct log *log;
	enum sample_phase phase;
	unsigned set;	 // of the latest burst
	uint64_t due_at; // when next to check whether the phase is over
	uint64_t rest;	 // the length of the latest rest

	// Each burst is paid for by a rest that is a multiple of its cost. These say when the
	// bursts so far will have been paid for.
	uint64_t paid_at;	// all bursts, at the least multiple
	uint64_t usual_paid_at; // bursts that found a usual miss rate, at the usual multiple

	uint64_t covered_cpu;	 // The estimates so far cover the program's run up to here.
	struct miss_rates rates; // as the last burst found them
	double total_misses;	 // estimated for the conventional TLB
	double total_cpu;	 // over which they were estimated
	struct burst burst;
	struct mosaic_tlb conventional;
	struct mosaic_tlb mosaic;
	uint64_t memory[2][SAMPLE_TLB_WORDS]; // of those two models
};

// Starts the estimate for `space`, if the pool was made with --tlb. Sampled accesses are also
// written to `log`. Call this again in a forked child. Returns 0 or a negative errno.
int sample_init(struct sample *sample, const struct space *space, struct log *log);

// Records that page `vpn` has taken the frame `cpfn` or, with MOSAIC_CPFN_NONE, has lost its frame.
void sample_toc_changed(struct sample *sample, mosaic_vpn vpn, mosaic_cpfn cpfn);

// Whether page `vpn` is parked only because of a burst.
bool sample_has_parked(struct space *space, mosaic_vpn vpn);

// Records a fault on the parked page `vpn`. Fills `to_park` with the recent pages if they are to be
// parked again, and returns how many those are. The engine parks them, with `keeps_stamp`, before
// it wakes the thread that faulted.
unsigned sample_fault(struct sample *sample, struct space *space, mosaic_vpn vpn,
		      mosaic_vpn to_park[SAMPLE_RECENT_PAGES]);

// Starts or ends a burst if that is due. Returns true if it has begun a step of a walk; the engine
// then takes runs from sample_next(), and calls sample_end().
bool sample_begin(struct sample *sample, struct loop_time *loop_time);

// Returns the next run of this step, or an empty span at its end. In SAMPLE_PARKING the engine
// parks the run, with `keeps_stamp`; in SAMPLE_RESTORING it maps the run again.
struct span sample_next(struct sample *sample, struct space *space);

// Ends a step, which the engine may have left early. At the end of the walk, moves to the next
// phase.
void sample_end(struct sample *sample);

#endif
