// Keeping the kernel's copies on write within the budget, after a fork.
//
// A write to a page that a fork shares takes RAM, and causes no fault that the handler sees. That
// is harmless while the pool has a free frame for every such page of every process. When it has
// not, those pages are write-protected, so that each write waits for room as a first touch does.
#ifndef ENGINE_UFFD_MEMORY_COW_H
#define ENGINE_UFFD_MEMORY_COW_H

#include "engine/uffd/memory/context.h"
#include "space/space.h"

enum { COW_STREAMS = 8 };

// The handler sets the first two fields, and zeroes the rest.
struct cow {
	struct uffd_context *context;
	struct space *space;
	mosaic_vpn protected_to;	  // Every linked page below this is, if it is mapped.
	bool has_protected;		  // some page, since all were last unprotected
	struct span streams[COW_STREAMS]; // the pages that the latest faults have unprotected
	unsigned oldest_stream;
};

// Protects the shared pages, or lifts their protection, if it is time. It also wakes the other
// processes that should protect theirs. Says whether it changed anything.
bool cow_step(struct cow *cow);

// Serves a write to a protected page, and wakes the writer unless the layout proves to be
// unsettled.
void cow_fault(struct cow *cow, mosaic_vpn vpn);

// Lifts the protection from managed pages that must never fault.
void cow_exempt(struct cow *cow, struct span span);

#endif
