// Following the address space as the program maps, moves, protects and discards memory.
#ifndef PAGER_LAYOUT_H
#define PAGER_LAYOUT_H

#include "space/ranges.h"

#include <linux/userfaultfd.h>

struct pager;

struct layout {
	struct ranges ranges;
	// From an event until its thread has run again, the kernel refuses to fill or move pages.
	bool settled;
	// Threads report events in any order, so an UNMAP may be older than a REMAP before it.
	// Until the layout settles, these are where pages were moved to, and the parts of that in
	// doubt.
	struct ranges arrivals, doubts;
	struct span last_unmap;
	// Pages from which a mapping may go on that no event has described.
	struct ranges edges;
	uint64_t changes; // that may have put a page under a waiting fault
	uint64_t gains;	  // of addresses, by mremap
};

// The requests of pager.h.
void layout_manage(struct pager *p, struct span span, unsigned attributes, bool populated);
void layout_describe(struct pager *p, struct span span, unsigned set, unsigned clear);
void layout_pin(struct pager *p, struct span span);

// Makes pages absent; forgetting also takes them out of the ranges.
void layout_discard_page(struct pager *p, mosaic_vpn vpn);
void layout_discard(struct pager *p, struct span span);
void layout_forget(struct pager *p, struct span span);

// Repeats a range further on, and moves the records of its pages there.
void layout_move(struct pager *p, struct range range, uint64_t distance);

// Change any of the ranges above, or end the process for lack of memory.
void layout_record(struct pager *p, struct ranges *ranges, struct span span, unsigned attributes);
void layout_erase(struct pager *p, struct ranges *ranges, struct span span);

// Maps pages for the pager's own use, apart from every neighbour. The span is empty on failure.
struct span layout_map_area(size_t pages);

// events.c. The first is called before each message is read, and is false if there is none.
bool layout_may_read(struct pager *p);
void layout_event(struct pager *p, const struct uffd_msg *event);

// settle.c. Whether all events so far are over and accounted for. Nothing else may be done until
// they are.
bool layout_settle(struct pager *p);

// Takes note of an error from the userfaultfd, which may mean that the layout is unsettled.
void layout_refused(struct pager *p, long error);

// The same where a page's bytes were being put back, so that only a passing error can be survived.
void layout_refused_bytes(struct pager *p, long error);

// Whether a span lies in one registered mapping. False too if the layout proves to be unsettled.
bool layout_is_registered(struct pager *p, struct span span);

// Adds registered pages from `vpn` on that are in no range: mremap reports only the old length.
void layout_discover(struct pager *p, mosaic_vpn vpn);

#endif
