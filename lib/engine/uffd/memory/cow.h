// Keeping the kernel's copies on write within the budget, after a fork.
//
// A write to a page that a fork shares takes RAM, and causes no fault that the handler sees. That
// is harmless while the pool has a free frame for every such page of every process. When it has
// not, those pages are write-protected, so that each write waits for room as a first touch does.
//
// The handler alone calls these functions.
#ifndef ENGINE_UFFD_MEMORY_COW_H
#define ENGINE_UFFD_MEMORY_COW_H

#include "engine/uffd/memory/context.h"
#include "space/space.h"

// How many sequential writers are followed at once. Each fault searches them all.
enum { COW_STREAMS = 8 };

// The owner sets the pointers, and zeroes the rest.
struct cow {
	struct uffd_context *context;
	struct space *space;
	struct membership *member;
	const struct share *share;

	mosaic_vpn protected_to;	  // every shared, mapped page below this is write-protected
	bool has_protected;		  // some page may still be write-protected
	struct span streams[COW_STREAMS]; // the run that each writer's latest fault unprotected
	unsigned oldest_stream;		  // the next to be replaced, modulo COW_STREAMS
};

// Write-protects the shared pages if the pool has no room for their copies, and wakes the other
// processes that should protect theirs. Removes all protection once no page is shared. Returns
// whether it protected or unprotected pages.
bool cow_step(struct cow *cow);

// Calls cow_step in a parent that has just forked, taking in the pages that are newly shared.
void cow_after_fork(struct cow *cow);

// Serves a write to the write-protected page `vpn`: unprotects it and records it as private, with
// some of the following pages if the writer is sequential. Wakes the writer.
void cow_fault(struct cow *cow, mosaic_vpn vpn);

// Removes write protection from the managed pages of `span`, which must never fault.
void cow_exempt(struct cow *cow, struct span span);

#endif
