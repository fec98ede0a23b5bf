// The bookkeeping for pages that are away: parked, compressed or on disk.
//
// These functions keep a page's record, its staging slot and its copy in the store consistent with
// each other. They change none of the program's mappings. The handler alone calls them.
#ifndef ENGINE_UFFD_MEMORY_AWAY_H
#define ENGINE_UFFD_MEMORY_AWAY_H

#include "engine/uffd/memory/staging.h"
#include "observe/curve.h"
#include "space/page.h"
#include "store/store.h"

// The owner sets the pointers, and zeroes the rest.
struct away {
	struct space *space;
	struct membership *member;
	struct store *store;
	struct staging_area *staging;
	struct curve curve;
};

// Completes the eviction of the parked page `vpn`, whose bytes the store has: frees its staging
// slot and records it as swapped.
void away_evicted(struct away *away, mosaic_vpn vpn);

// Tells the store in which swap files a relative may yet publish a copy of a shared page.
void away_await_copies(struct away *away);

// Counts the coming read of the swapped page `vpn`, for the curve of reads and the sizing of the
// compressed tier. `faulted` says that a thread waits for the page.
void away_returning(struct away *away, mosaic_vpn vpn, bool faulted);

// Collects finished I/O, with `wait` after waiting for all that is in flight. A victim whose write
// has ended is evicted, queued again if it was used meanwhile, or made overflow if the write
// failed. Finished reads are left for fetch_install. Returns whether any I/O had finished.
bool away_finish_io(struct away *away, bool wait, uint64_t now);

// Moves the record of the page `from` to the absent page `to`, after mremap has moved the page.
void away_move(struct away *away, mosaic_vpn from, mosaic_vpn to);

// Records the page `vpn` as absent, and frees its frame, staging slot and copy. The page must have
// a record, and may be in any state.
void away_discard(struct away *away, mosaic_vpn vpn);

// Returns whether `page` is away and not lost. A page is lost once too many reads of it have
// failed.
static inline bool away_can_return(const struct page *page)
{
	return page->state != PAGE_ABSENT && page->state != PAGE_MAPPED &&
	       page->failures < PAGE_MAX_FAILURES;
}

#endif
