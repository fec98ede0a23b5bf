// Following the address space as the program maps, moves, protects and discards memory.
#ifndef ENGINE_UFFD_LAYOUT_LAYOUT_H
#define ENGINE_UFFD_LAYOUT_LAYOUT_H

#include "engine/uffd/memory/park.h"

enum { LAYOUT_UNMAPS = 64 };

// What was unmapped or replaced while the state was frozen for a fork.
struct unmaps {
	struct span spans[LAYOUT_UNMAPS];
	unsigned count;
};

struct layout {
	struct uffd_context *context;
	struct space *space;
	struct park *park;
	// Threads report events in any order, so an UNMAP may be older than a REMAP before it.
	// Until the layout settles, these are where pages were moved to, and the parts of that in
	// doubt.
	struct ranges remap_targets, unverified;
	struct span last_unmap;
	// Pages from which a mapping may go on that no event has described.
	struct ranges edges;
	struct ranges foreign; // never to be taken over; may be out of date
	uint64_t changes;      // that may have put a page under a waiting fault
	uint64_t growths;      // of addresses, by mremap
	struct unmaps frozen_unmaps;
};

// The requests of the program.
void layout_manage(struct layout *layout, struct span span, unsigned attributes, bool populated);
void layout_describe(struct layout *layout, struct span span, unsigned set, unsigned clear);
void layout_pin(struct layout *layout, struct span span);

// As layout_manage, but it returns a negative errno and gives no warning.
int layout_try_manage(struct layout *layout, struct span span, unsigned attributes, bool populated);

// Gives up a span whose pages are all in place.
void layout_release(struct layout *layout, struct span span);

// Makes pages absent; forgetting also takes them out of the ranges.
void layout_discard(struct layout *layout, struct span span);
void layout_forget(struct layout *layout, struct span span);

// For a handler that is about to leave pages away. Should any process still share the memory, it
// then gets SIGSEGV, where it would wait for ever. It also gives the memory back at once.
void layout_abandon(struct layout *layout);

// Repeats a range further on, and moves the records of its pages there.
void layout_move(struct layout *layout, struct range range, uint64_t distance);

// Change any set of ranges, or end the process for lack of memory.
void layout_record(struct ranges *ranges, struct span span, unsigned attributes);
void layout_erase(struct ranges *ranges, struct span span);

// events.c. The first is called before each message is read, and is false if there is none.
bool layout_may_read(struct layout *layout);
void layout_event(struct layout *layout, const struct uffd_msg *event);

// settle.c. Whether all events so far are over and accounted for. Nothing else may be done until
// they are.
bool layout_quiesce(struct layout *layout);

// The same, where a call may have been made whose event has yet to come.
bool layout_force_quiesce(struct layout *layout);

// Adds registered pages from `vpn` on that are in no range: mremap reports only the old length.
void layout_discover(struct layout *layout, mosaic_vpn vpn);

// strays.c. A stray is a page that is in RAM at its address although its bytes are elsewhere. The
// second ends the process if there is one.
bool layout_has_mismatch(struct layout *layout, struct span span);
void layout_forbid_mismatch(struct layout *layout, const char *meaning);

#endif
