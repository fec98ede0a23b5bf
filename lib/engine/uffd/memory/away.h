// Keeping a page's record, its spot and its copy in step as it leaves RAM or is discarded.
#ifndef ENGINE_UFFD_MEMORY_AWAY_H
#define ENGINE_UFFD_MEMORY_AWAY_H

#include "engine/uffd/memory/staging.h"
#include "observe/curve.h"
#include "policy/loop_time.h"
#include "space/page.h"
#include "store/store.h"

struct away {
	struct space *space;
	struct store *store;
	struct staging_area *staging;
	struct loop_time *loop_time;
	struct curve curve;
};

// A parked page leaves RAM: the store has its bytes.
void away_evicted(struct away *away, mosaic_vpn vpn);

// Tells the store in which files copies of shared pages may yet be published.
void away_await_copies(struct away *away);

// A swapped page is about to be read, for a fault or ahead of one.
void away_returning(struct away *away, mosaic_vpn vpn, bool faulted);

// Acts on finished writes, or with `wait` on all I/O in flight. Reads are left ready to be
// installed. Says if anything had finished.
bool away_finish_io(struct away *away, bool wait);

// Moves a page's record to an absent page, as mremap moved the page.
void away_move(struct away *away, mosaic_vpn from, mosaic_vpn to);

// Makes a page that has a record absent.
void away_discard(struct away *away, mosaic_vpn vpn);

#endif
