// Drop-behind: choosing which of the pages that a stream reads from swap become ghosts once the
// stream has gone by. Both kinds of read-ahead use it.
//
// LRU loses every page of a loop that is larger than the pool. If instead the pages that were just
// read leave first, the rest of the loop stays in RAM. That would be wrong if the rest were dead,
// so a few pages are kept as a trial, and they push out the oldest.
//
// If a stream then has to read a page that was pushed out, and not dropped behind, that is an *LRU
// refault*. It shows that old pages are still in use. The space counts them. A dropped page that
// comes round again with next to no LRU refaults in between is kept this time.
#ifndef POLICY_DROP_BEHIND_H
#define POLICY_DROP_BEHIND_H

#include "space/space.h"

// A zeroed struct is ready for use.
struct drop_behind {
	uint32_t candidates; // how many pages have been either dropped or kept as a trial
};

// Sets or clears the flag `drop_behind` of `page`, which a stream reads from swap. Returns whether
// the read is an LRU refault. The caller adds that to the space's `lru_refaults` once it knows that
// the program has used the page. Under `--timestamps paper` this does nothing, and returns false.
bool drop_behind_decide(struct drop_behind *drop_behind, const struct space *space,
			struct page *page);

#endif
