// The transitions in the life of a page, which docs/architecture.md draws. Only these functions
// change a page's state, residency or CPFN. They move no bytes: the engine moves the bytes first,
// and then records that here.
//
// space/record.h defines the states and residencies. A *frame* is the right to keep one page in
// RAM, a *CPFN* says which of its candidate frames a page holds, and a *stamp* is the time of a
// page's last known use (mosaic/pool.h). A page that *starts leaving* is queued for eviction.
// space/location.h defines links, owners and relatives, and share/member.h defines notices.
//
// Calls are serialized like any other use of the space (space/space.h). Page `vpn` must have a
// record unless a function says otherwise. Any call that takes a frame may take it from another
// page of this process, which then starts leaving.
#ifndef SPACE_PAGE_H
#define SPACE_PAGE_H

#include "share/budget.h"
#include "space/leaf.h"

// Whether page `vpn` still holds the frame that its CPFN names. If so, sets `*pfn` to that frame.
// The page need not have a record, and is not changed.
bool page_holds_frame(struct space *space, mosaic_vpn vpn, mosaic_pfn *pfn);

// Returns what page_holds_frame() does, and starts the page leaving if its frame turns out to have
// been taken. `vpn` may also be one of the made-up VPNs of space/reserve.h: the reserve then
// forgets that frame if it has been taken, and the result is always false.
bool page_check_frame(struct space *space, mosaic_vpn vpn, mosaic_pfn *pfn);

// Counts a frame that this process has just taken. If another page had the frame, starts that page
// leaving or posts a notice to its process.
void page_note_placement(struct space *space, const struct mosaic_placement *placement);

// Records that a page in any state, with or without a record, is now MAPPED. The page keeps or
// takes a frame and gets the newest stamp. But a page with `keeps_stamp` keeps its stamp, and a
// page that must stay in RAM gets RESIDENCY_KEPT.
void page_mapped(struct space *space, mosaic_vpn vpn);

// Records whether a mapped page of the file engine is anonymous, as opposed to a page of the file's
// cache. The flag is cleared when the page stops being mapped.
void page_set_anonymous(struct space *space, struct page *page, bool anonymous);

// Records that a page is now PARKED: in RAM but unmapped, so that its next use shows. A page that
// was MAPPED keeps its frame and stamp; a page that was READING gets new ones. `staging_slot` is
// where the userfaultfd engine keeps the bytes; the file engine passes 0.
void page_parked(struct space *space, mosaic_vpn vpn, uint32_t staging_slot);

// Records that a MAPPED or PARKED page is now SWAPPED, and releases its frame. The store must have
// the page's bytes.
void page_swapped(struct space *space, mosaic_vpn vpn);

// Records that a SWAPPED page is now READING. `read` is the engine's number for the read.
void page_reading(struct space *space, mosaic_vpn vpn, uint32_t read);

// Makes a READING page SWAPPED again.
void page_cancel_read(struct space *space, mosaic_vpn vpn);

// Makes a page in any state ABSENT: releases its frame and link, and zeroes its record. The store
// must have dropped the page's copy.
void page_clear(struct space *space, mosaic_vpn vpn);

// Moves the record of page `from` to the absent page `to`, after mremap has moved the page. A page
// in RAM takes a new frame, and a read is cancelled. Call store_moved() next.
void page_move(struct space *space, mosaic_vpn from, mosaic_vpn to);

// Adds a page with RESIDENCY_LEAVING to the eviction queue again.
void page_queue(struct space *space, mosaic_vpn vpn);

// Releases the frame of a page in RAM, if it has one, and queues the page for eviction.
void page_start_leaving(struct space *space, mosaic_vpn vpn);

// Gives RESIDENCY_OVERFLOW to a page in RAM that cannot be evicted, and releases any frame that it
// has.
void page_to_overflow(struct space *space, mosaic_vpn vpn);

// Tries again to find a frame for a page that is in RAM without one. The page takes a free frame if
// it can, and otherwise starts leaving. With `claims`, it takes another page's frame instead, as a
// new page would. A page that must stay in RAM gets RESIDENCY_KEPT.
void page_retry(struct space *space, mosaic_vpn vpn, bool claims);

// Moves a mapped page into or out of RESIDENCY_KEPT, after its `pinned` flag or its range's
// attributes have changed.
void page_update_kept(struct space *space, mosaic_vpn vpn);

// Adjusts a page with RESIDENCY_FRAME to a change of budget, which `move` describes
// (share/budget.h). The page keeps its frame, takes another with the same stamp, or starts leaving.
void page_follow_budget(struct space *space, mosaic_vpn vpn, struct share_move *move);

// Gives a page in RAM the newest stamp. A page that has no frame takes one, unless a relative holds
// one for it.
void page_refresh(struct space *space, mosaic_vpn vpn);

// Gives a page the oldest stamp, and sets its flag `demoted`. The page is then a *ghost*: it keeps
// its frame only until another page wants it. Does nothing unless the page has a record and holds a
// frame.
void page_demote(struct space *space, mosaic_vpn vpn);

// Calls location_link(), and shows the page's frame to the relatives. Returns false if the page was
// not linked.
bool page_link(struct space *space, mosaic_vpn vpn, struct location *location);

// Whether a page is linked to a location, and a relative may be alive to share it.
static inline bool page_is_shared(struct space *space, mosaic_vpn vpn)
{
	return space->locations.relatives && location_of(space, vpn);
}

// Records that no relative shares a page any more, as after a write: unlinks the page, and takes a
// frame if a relative held one for it. Does nothing for a page with no record.
void page_unshare(struct space *space, mosaic_vpn vpn);

// Records that a linked page is shared again, after the file engine has replaced it with the equal
// copy that an ancestor has published. The page counts in a relative's frame if a relative owns it,
// and otherwise keeps or takes a frame. Does nothing if the owner has evicted the page.
void page_share_again(struct space *space, mosaic_vpn vpn);

// Acts on a notice about a page that may be linked. The page starts leaving if its owner has
// evicted it, or if it is anonymous and an ancestor has published a copy of it. Otherwise the page
// takes a frame if it has no owner any more.
void page_follow_relatives(struct space *space, mosaic_vpn vpn);

#endif
