// The general model of one address space: a page table, and a CPU (cpu.h) with its own TLBs for
// each thread. It supports every plan (plan.h).
//
// A thread's cached ToC lacks the pages that other threads have mapped since the ToC was loaded, so
// entries here need valid bits. That makes this model several times slower than the grid (grid.h).
#ifndef TLB_MODEL_MULTICORE_H
#define TLB_MODEL_MULTICORE_H

#include "tlb/model/breakdown.h"

struct multicore;

// Creates an empty address space that adds its misses to `tally`, and to `breakdown` unless that is
// NULL. The arguments must outlive the model. Returns NULL if memory ran out.
struct multicore *multicore_create(const struct plan *plan, struct tally *tally,
				   struct breakdown *breakdown);

// Frees `multicore`, which may be NULL, without flushing.
void multicore_destroy(struct multicore *multicore);

// Makes `thread` the current thread, whose TLBs the following accesses use. The first is thread 0.
void multicore_switch(struct multicore *multicore, uint64_t thread);

// Frees the TLBs of `thread`, if it has any.
void multicore_end_thread(struct multicore *multicore, uint64_t thread);

// Queues an access to `vpn` by the current thread, and gives the page a frame if it has none. A
// miss also counts for `group` of the breakdown. Returns 0, -ENOMEM, or -EUSERS if more than
// PLAN_MAX_THREADS threads would have TLBs.
int multicore_access(struct multicore *multicore, uint64_t vpn, uint32_t group);

// Gives `vpn` a frame without an access, and drops every thread's cached ToCs that cover the page.
// Returns 0 or -ENOMEM.
int multicore_map_page(struct multicore *multicore, uint64_t vpn);

// Makes `vpn` take a whole entry in every TLB until the page is unmapped. Call this just before the
// page's first access. Returns 0 or -ENOMEM.
int multicore_set_conventional(struct multicore *multicore, uint64_t vpn);

// Returns whether `vpn` has a frame.
bool multicore_is_mapped(const struct multicore *multicore, uint64_t vpn);

// Unmaps `pages` pages from VPN `first`, and invalidates them in the TLBs of every thread. If any
// had a frame, counts a shootdown for each other thread.
void multicore_unmap(struct multicore *multicore, uint64_t first, uint64_t pages);

// Runs the queued accesses through the TLBs, so that the tally is up to date.
void multicore_flush(struct multicore *multicore);

#endif
