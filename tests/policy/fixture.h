// A space alone in the smallest pool, with no engine. The tests make up its events and its time.
#ifndef TESTS_POLICY_FIXTURE_H
#define TESTS_POLICY_FIXTURE_H

#include "policy/loop_time.h"
#include "policy/readahead.h"
#include "space/page.h"

#include <criterion/criterion.h>

enum { FRAMES = 2048, NEARLY_FULL = FRAMES - 64, MANAGED = 1 << 20 };

#define PAGES(first, count) ((struct span){first, (first) + (count)})

extern struct share share;
extern struct space space;
extern struct loop_time loop_time;
extern unsigned faults;	 // counted by end_fault()
extern unsigned brought; // pages, counted by bring()

// Makes the pool and the space, in which the pages below MANAGED are one range. For `.init`.
void set_up(void);

// Sets up `neighbour` as the space of a second member of the pool.
void add_neighbour(struct space *neighbour);

// Maps the pages of `span`, and publishes the space's counts.
void map_pages(struct span span);

// Parks the pages of `span`, mapping them first if they are not mapped.
void park_pages(struct span span);

// Evicts the pages of `span`, mapping them first if they are absent.
void swap_pages(struct span span);

static inline enum page_residency residency_of(mosaic_vpn vpn)
{
	return page_find(&space, vpn)->residency;
}

// Returns the stamp of page `vpn`. The test fails if the page has no frame.
mosaic_stamp stamp_of(mosaic_vpn vpn);

// Starts an iteration of the loop at `ms` milliseconds, and returns `&loop_time`.
struct loop_time *at_ms(uint64_t ms);

// Brings in the pages of `run` as an engine would, leaving a marker parked.
void bring(struct readahead_run run);

// Evicts every victim at once, and counts a fault.
void end_fault(void);

#endif
