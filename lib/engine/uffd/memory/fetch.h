// Putting pages in place: zeros for those never touched, and what the store reads for the rest.
#ifndef ENGINE_UFFD_MEMORY_FETCH_H
#define ENGINE_UFFD_MEMORY_FETCH_H

#include "engine/uffd/memory/park.h"

struct fetch {
	struct uffd_context *context;
	struct space *space;
	struct store *store;
	struct park *park;
	const char *zeros;
	int last_error; // of a read
};

// The first four fields are set. Returns 0 or -ENOMEM.
int fetch_init(struct fetch *fetch);

// Fills pages from the start of a span with zeros. Returns how many, or a negative errno.
long fetch_zeros(struct fetch *fetch, struct span span);

// Fills all the absent pages of a span.
void fetch_absent(struct fetch *fetch, struct span span);

// Starts to read the pages of a span, which are all swapped, as far as there are buffers. A page
// that is discarded or moved meanwhile is simply no longer being read. Those in the compressed tier
// are in place when it returns, unless the layout is unsettled.
void fetch_start(struct fetch *fetch, struct span span);

// The same, when a thread waits for the page `faulted` among them.
void fetch_wanted(struct fetch *fetch, struct span span, mosaic_vpn faulted);

// Brings back every page of a span that is away and not lost, while none leaves. It moves the start
// of the span past those that are in, and is called again until that leaves it empty.
void fetch_all(struct fetch *fetch, struct span *rest);

// Puts the pages of finished reads in place. Says if it did anything.
bool fetch_install(struct fetch *fetch, uint64_t now);

#endif
