// Counts any plan for one address space: a page table, and a core (core.h) for each thread.
//
// A thread's cached ToC lacks the pages that other threads have mapped since it was loaded, so here
// entries have valid bits. That is several times slower than the grid. Functions that grid.h also
// has mean the same.
#ifndef TLB_MODEL_MULTICORE_H
#define TLB_MODEL_MULTICORE_H

#include "tlb/model/breakdown.h"

struct multicore;

// `breakdown` may be NULL. All three must outlive the cores. NULL if memory ran out.
struct multicore *multicore_create(const struct plan *plan, struct tally *tally,
				   struct breakdown *breakdown);
void multicore_destroy(struct multicore *multicore);

// The accesses that follow are this thread's. At first it is thread 0.
void multicore_switch(struct multicore *multicore, uint64_t thread);
void multicore_end_thread(struct multicore *multicore, uint64_t thread);

// A miss also counts for `group` of the breakdown. Returns 0, -ENOMEM, or -EUSERS beyond
// PLAN_MAX_THREADS.
int multicore_access(struct multicore *multicore, uint64_t vpn, uint32_t group);

int multicore_map_page(struct multicore *multicore, uint64_t vpn);
int multicore_set_conventional(struct multicore *multicore, uint64_t vpn);
bool multicore_is_mapped(const struct multicore *multicore, uint64_t vpn);

// Reaches the TLBs of every thread.
void multicore_unmap(struct multicore *multicore, uint64_t first, uint64_t pages);

void multicore_flush(struct multicore *multicore);

#endif
