// One process of a study (study.h): its mappings and its TLBs. The TLBs are modelled by the grid if
// the plan allows that and by the multicore model otherwise, and for a check also by the reference
// model.
#ifndef TLB_TRACED_PROCESS_H
#define TLB_TRACED_PROCESS_H

#include "tlb/model/breakdown.h"
#include "tlb/model/page_cache.h"

// What all processes of a study share. The things pointed to must outlive the processes.
struct traced_process_context {
	const struct plan *plan;
	struct tally *tally;
	struct tally *checked;	       // unless NULL, the reference model counts its misses here
	struct page_cache *page_cache; // needed for PLAN_SHARED_LOCATION
	struct breakdown *breakdown;   // needed if plan->by is set
};

struct traced_process;

// Creates a process with empty TLBs. `number` counts the study's processes from 1, and appears in
// the names of threads. Returns NULL if memory ran out.
struct traced_process *traced_process_create(const struct traced_process_context *context,
					     uint64_t number);

// Runs the batched accesses through the TLBs, so that the tally is up to date.
void traced_process_flush(struct traced_process *process);

// Flushes and frees `process`, which may be NULL.
void traced_process_destroy(struct traced_process *process);

// Processes `count` valid stream words, and sets `*taken` to how many were accepted. Returns 0,
// -ENOMEM, -EUSERS for too many threads, or from the reference model -ERANGE for an address beyond
// 48 bits and -EBADE for a wrong translation.
int traced_process_feed(struct traced_process *process, const uint64_t *words, size_t count,
			size_t *taken);

#endif
