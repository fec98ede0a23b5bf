// The parking area, where a page keeps its frame but is out of the program's reach.
//
// It is registered with the same userfaultfd as the program's memory. The kernel therefore refuses
// to park while an munmap or mremap is unreported, so the handler never takes a page from whatever
// has replaced the mapping that it had in mind.
#ifndef PAGER_PARK_H
#define PAGER_PARK_H

#include "space/span.h"
#include "swap/bitmap.h"

#include <sys/uio.h>

struct pager;

enum { PARK_LITTER_PAGES = 128 };

struct park {
	struct span area; // empty until first used
	struct bitmap taken;
	uint32_t taken_count, cursor;
	// Spots whose pages are dead, and not yet freed.
	struct iovec litter[PARK_LITTER_PAGES];
	unsigned litter_runs, litter_pages;
};

char *park_address(const struct pager *p, uint32_t spot);

// Parks the pages of a span, which are all mapped. Those that are still mapped afterwards cannot be
// moved now, or else the layout is unsettled.
void park_pages(struct pager *p, struct span span);

// Parks those pages of a span that are mapped and may leave RAM.
void park_all(struct pager *p, struct span span);

// Parks a page that is being read, from its bytes. Says whether it did.
bool park_copy(struct pager *p, mosaic_vpn vpn, const char *bytes);

// Brings back the pages of a span, which are all parked, and wakes whoever waits for them.
void unpark_pages(struct pager *p, struct span span);

// Marks a spot's page as dead. It is freed with others, at the latest by park_sweep.
void park_discard(struct pager *p, uint32_t spot);
void park_sweep(struct pager *p);

// Readies a new userfaultfd for pages being away, if the area exists.
void park_begin(struct pager *p);

#endif
