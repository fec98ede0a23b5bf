// Following the address space as the program maps, moves, protects and discards memory.
//
// These functions keep the space's ranges and page records true, and register memory with the
// userfaultfd. The handler alone calls them.
#ifndef ENGINE_UFFD_LAYOUT_LAYOUT_H
#define ENGINE_UFFD_LAYOUT_LAYOUT_H

#include "engine/uffd/memory/park.h"

// The list has a fixed size so that it fits in one message to the child. Later unmaps are left out,
// and a child that needed one of them ends with a message.
enum { LAYOUT_UNMAPS = 64 };

// How many pages to ask mincore about at once. Its result takes a byte of stack for each.
enum { MINCORE_PAGES = 4096 };

// What was unmapped or replaced while the handler was frozen for a fork.
struct unmaps {
	struct span spans[LAYOUT_UNMAPS];
	unsigned count;
};

// Why a range of `layout.unverified` may not be what the events said.
enum unverified_reason {
	MAYBE_UNMAPPED, // an UNMAP event there may be newer than the REMAP
	MAYBE_SHORTER,	// the REMAP event may have given the length before the call
};

// The owner sets the pointers, and zeroes the rest.
struct layout {
	struct uffd_context *context;
	struct space *space;
	struct staging_area *staging;
	struct dontfork *dontfork;
	struct away *away;
	struct park *park;

	// What the events have left open, until layout_quiesce asks the kernel. Threads report
	// events in any order, so an UNMAP may be older than a REMAP that was read before it.
	struct ranges remap_targets; // where mremap has moved pages to
	struct ranges unverified;    // parts of those, each with an unverified_reason
	struct ranges edges;	// pages at which a mapping may go on that no event has described
	struct span last_unmap; // of the latest UNMAP event, unless a REMAP has followed

	struct ranges foreign; // the program's to page, and never taken over; may be out of date
	uint64_t changes;      // counts changes that may have put a page under a waiting fault
	uint64_t growths;      // counts the times that mremap has added addresses to the ranges
	struct unmaps frozen_unmaps;
};

// Registers `span` and adds it to the ranges with `attributes`. If it is `populated`, the pages
// that it has in RAM get frames. Does nothing if part of `span` is managed already, or if the
// layout proves not to be quiescent. Returns 0, or a negative errno if `span` cannot be registered.
int layout_try_manage(struct layout *layout, struct span span, unsigned attributes, bool populated);

// Calls layout_try_manage, and warns the user if that fails.
void layout_manage(struct layout *layout, struct span span, unsigned attributes, bool populated);

// Adds the attributes `set` to the managed parts of `span`, and removes the attributes `clear`.
// Pages that gain RANGE_NO_ACCESS are parked first. Stops early if the layout proves not to be
// quiescent, and must then be called again.
void layout_change_attributes(struct layout *layout, struct span span, unsigned set,
			      unsigned clear);

// Marks the managed pages of `span` as pinned: once mapped, they stay in RAM and outside the pool.
void layout_pin(struct layout *layout, struct span span);

// Unregisters and forgets `span`, and marks it as foreign. The caller has brought back all its
// pages: the process is ended if one is still swapped.
void layout_unmanage(struct layout *layout, struct span span);

// Records the pages of `span` as absent, and frees their frames and copies. `span` stays managed.
void layout_discard(struct layout *layout, struct span span);

// Discards the pages of `span`, and removes it from the ranges. The mapping is left as it is.
void layout_forget(struct layout *layout, struct span span);

// Adds a copy of `range` that is `distance` pages further on, modulo 2^64, and moves the records of
// its pages there. `range` itself stays managed.
void layout_move(struct layout *layout, struct range range, uint64_t distance);

// Unmaps all managed memory and the engine's own areas, if any page was ever parked. This is for a
// handler that exits after its program. A process that still shares the memory then gets SIGSEGV,
// where it would wait for ever, and the RAM is given back at once.
void layout_abandon(struct layout *layout);

// Adds `span` to any set of `ranges`. Ends the process if there is no memory.
void layout_record(struct ranges *ranges, struct span span, unsigned attributes);

// Removes `span` from any set of `ranges`. Ends the process if there is no memory.
void layout_erase(struct ranges *ranges, struct span span);

#endif
