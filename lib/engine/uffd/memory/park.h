// Moving pages between the program's addresses and the parking area.
#ifndef ENGINE_UFFD_MEMORY_PARK_H
#define ENGINE_UFFD_MEMORY_PARK_H

#include "engine/uffd/memory/away.h"
#include "engine/uffd/memory/dontfork.h"

struct park {
	struct uffd_context *context;
	struct space *space;
	struct staging_area *staging;
	struct dontfork *dontfork;
	struct away *away;
	uint64_t lock_checked_at;
};

// Parks the pages of a span, which are all mapped. Those that are still mapped afterwards cannot be
// moved now, or else the layout is unsettled.
void park_pages(struct park *park, struct span span);

// Parks those pages of a span that are mapped and may leave RAM.
void park_all(struct park *park, struct span span);

// Parks a page that is being read, from its bytes. Says whether it did.
bool park_copy(struct park *park, mosaic_vpn vpn, const char *bytes);

// Brings back the pages of a span, which are all parked, and wakes whoever waits for them.
void unpark_pages(struct park *park, struct span span);

// The same, and makes absent those that hold only zeros.
void park_drop_zeros(struct park *park, struct span span);

// Parks those pages of a span for the TLB estimate, which must not change their age.
void park_to_watch(struct park *park, struct span span);

// Readies a new userfaultfd for pages being away, if the area exists.
void park_begin(struct park *park);

#endif
