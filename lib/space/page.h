// The life of a page, which docs/architecture.md draws. Only page.c changes a page's state, hold or
// CPFN. It makes no system call: callers move the bytes first, and then record that here.
#ifndef SPACE_PAGE_H
#define SPACE_PAGE_H

#include "share/budget.h"
#include "space/leaf.h"

// The frame of a page with RESIDENCY_FRAME, from its CPFN. False if another page has taken that
// frame; the second then starts this one's leaving.
bool page_holds_frame(struct space *space, mosaic_vpn vpn, mosaic_pfn *pfn);
bool page_check_frame(struct space *space, mosaic_vpn vpn, mosaic_pfn *pfn);

// Tells whoever has lost a frame to a placement by this process.
void page_note_placement(struct space *space, const struct mosaic_placement *placement);

// Any state to MAPPED. It gets a frame or keeps its own, with a fresh stamp.
void page_mapped(struct space *space, mosaic_vpn vpn);

// Sets the flag `anonymous` of a mapped page. The flag is cleared when the page stops being mapped.
void page_set_anonymous(struct space *space, struct page *page, bool anonymous);

// MAPPED to PARKED, with its frame and stamp; or READING to PARKED, with new ones.
void page_parked(struct space *space, mosaic_vpn vpn, uint32_t staging_slot);

// MAPPED or PARKED to SWAPPED, once the store holds its bytes.
void page_swapped(struct space *space, mosaic_vpn vpn);

// SWAPPED to READING, and back.
void page_reading(struct space *space, mosaic_vpn vpn, uint32_t read);
void page_cancel_read(struct space *space, mosaic_vpn vpn);

// Any state to ABSENT, once the store has dropped its copy.
void page_clear(struct space *space, mosaic_vpn vpn);

// Moves a page's record to an absent page, as mremap moved the page. The store must then be told.
void page_move(struct space *space, mosaic_vpn from, mosaic_vpn to);

// Puts a page that is LEAVING in the queue again.
void page_queue(struct space *space, mosaic_vpn vpn);

// Takes a page's frame away, so that it starts leaving.
void page_start_leaving(struct space *space, mosaic_vpn vpn);

// LEAVING, or a frame, to OVERFLOW.
void page_to_overflow(struct space *space, mosaic_vpn vpn);

// OVERFLOW to a free frame if it has one, else to LEAVING. One that `claims` takes
// any frame, as a new page would.
void page_retry(struct space *space, mosaic_vpn vpn, bool claims);

// Moves a mapped page into or out of the pool, after its pin or its range's attributes changed.
void page_update_kept(struct space *space, mosaic_vpn vpn);

// Takes a page with RESIDENCY_FRAME into a budget that has changed: it keeps its stamp, or starts
// leaving.
void page_follow_budget(struct space *space, mosaic_vpn vpn, struct share_move *move);

// Gives a page with a frame a fresh stamp, or the oldest.
void page_refresh(struct space *space, mosaic_vpn vpn);
void page_demote(struct space *space, mosaic_vpn vpn);

// Links a page that has a record and no link, as location_link does.
bool page_link(struct space *space, mosaic_vpn vpn, struct location *location);

// Whether a page is linked, and a relative may be alive to share it.
static inline bool page_is_shared(struct space *space, mosaic_vpn vpn)
{
	return space->locations.relatives && location_of(space, vpn);
}

// Records that no relative shares a page any more, so that it needs a frame of its own.
void page_unshare(struct space *space, mosaic_vpn vpn);

// Ends the leaving of a page that has become the same as its relatives' again, unless they have
// evicted it.
void page_share_again(struct space *space, mosaic_vpn vpn);

// Acts on a notice of a linked page: starts its leaving, or takes the frame that its owner gave up.
void page_follow_relatives(struct space *space, mosaic_vpn vpn);

#endif
