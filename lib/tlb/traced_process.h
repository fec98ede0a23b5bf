// One process of a study: its mappings, and its TLBs in the model that the plan needs and perhaps
// also in a machine.
#ifndef TLB_TRACED_PROCESS_H
#define TLB_TRACED_PROCESS_H

#include "tlb/model/breakdown.h"
#include "tlb/model/page_cache.h"

// What all processes of a study share. Each part must outlive them.
struct traced_process_context {
	const struct plan *plan;
	struct tally *tally;
	struct tally *checked;	       // unless NULL, a machine counts the misses here too
	struct page_cache *page_cache; // needed for PLAN_SHARED_LOCATION
	struct breakdown *breakdown;   // needed if the plan has `by`
};

struct traced_process;

// `number` counts the study's processes from 1. NULL if memory ran out.
struct traced_process *traced_process_create(const struct traced_process_context *context,
					     uint64_t number);

// Brings the tally up to date. traced_process_destroy does so too.
void traced_process_flush(struct traced_process *process);
void traced_process_destroy(struct traced_process *process);

// Takes valid words of stream.h, and says how many it took. Returns 0, -ENOMEM, -EUSERS for too
// many threads, or from the machine -ERANGE or -EBADE.
int traced_process_feed(struct traced_process *process, const uint64_t *words, size_t count,
			size_t *taken);

#endif
