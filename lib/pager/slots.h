// Which swap slot a page gets, within --swap-max and whatever the disk allows.
#ifndef PAGER_SLOTS_H
#define PAGER_SLOTS_H

#include "space/span.h"

struct page;
struct pager;

struct slots {
	uint32_t limit;	      // how many this process may take
	uint64_t retry_at;    // no new slot is tried before this
	uint64_t tight_until; // until then, slots are for pages that are not in RAM
	bool failed;	      // since the last survey
};

// Counts the room afresh, before a batch of pages is written.
void slots_survey(struct pager *p);

// Whether a page that has no slot could get one now.
bool slots_available(const struct pager *p);

// Gives a page a slot that it may overwrite. Says whether it could.
bool slots_assign(struct pager *p, mosaic_vpn vpn);

// Backs off after a negative errno, and warns the first time.
void slots_failed(struct pager *p, int error);

// A page that was read keeps its slot, to save a write if it stays clean, unless room is short.
void slots_page_returned(struct pager *p, struct page *page);

#endif
