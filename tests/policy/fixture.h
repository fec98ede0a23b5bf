// A space alone in the least pool, with no engine: tests make up its events and its time.
#ifndef TESTS_POLICY_FIXTURE_H
#define TESTS_POLICY_FIXTURE_H

#include "policy/loop_time.h"
#include "space/page.h"

#include <criterion/criterion.h>

enum { FRAMES = 2048, MANAGED = 1 << 20 };

extern struct share share;
extern struct space space;

// For `.init`. Pages below MANAGED are in one range.
void set_up(void);

// Gives a second process a place in the pool.
void add_neighbour(struct space *neighbour);

#define PAGES(first, count) ((struct span){first, (first) + (count)})

void map_pages(struct span span);

// These make the pages first if they are absent.
void park_pages(struct span span);
void swap_pages(struct span span);

static inline enum page_residency residency_of(mosaic_vpn vpn)
{
	return page_find(&space, vpn)->residency;
}

mosaic_stamp stamp_of(mosaic_vpn vpn);

#endif
