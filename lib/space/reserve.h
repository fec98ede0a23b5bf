// The *reserve*: frames that a process holds for no page of the program. They stand for the memory
// of the compressed tier, so that the tier counts against the budget.
//
// Each is placed under a made-up VPN, from RESERVE_FIRST_VPN up, and ages and is lost like the
// frame of any page. Which frames they are does not matter, so the engine replaces lost ones by
// taking more. Calls are serialized like any other use of the space (space/space.h).
#ifndef SPACE_RESERVE_H
#define SPACE_RESERVE_H

#include "arch/arch.h"
#include "space/bitmap.h"

#include <mosaic/types.h>

// The reserve has the last 2^31 VPNs, if those lie above the program's addresses. Where addresses
// use every bit of a VPN, as on arm64, it has those of the part that os_map() keeps for Mosaic
// itself.
#define RESERVE_FIRST_VPN                                                                          \
	(ARCH_ADDRESS_BITS < MOSAIC_VPN_BITS + MOSAIC_PAGE_SHIFT                                   \
		 ? ((mosaic_vpn)1 << MOSAIC_VPN_BITS) - ((mosaic_vpn)1 << 31)                      \
		 : ((mosaic_vpn)1 << MOSAIC_VPN_BITS) / 128 * 84)

// A zeroed reserve is empty.
struct reserve {
	uint64_t count; // frames held

	// The engine sets these three fields, for the pool's gauges and for aging.
	uint64_t needed;	   // the pages of RAM that the tier takes
	uint64_t compressed_pages; // the program's pages that are in the tier
	bool is_overflow; // Frames needed but not held count as overflow, and not as leaving.

	// A frame's *number* is its VPN less RESERVE_FIRST_VPN.
	struct bitmap held; // by number
	size_t end;	    // No number from here on is held.
	size_t gap;	    // Every number below this is held.
	mosaic_cpfn *cpfns; // by number
	size_t cpfn_bytes;  // allocated for `cpfns`
};

struct share_move;
struct space;

// Takes one frame, as a new page would. The frame may come from the reserve itself, so `count` need
// not rise. Returns false if there is no memory.
bool reserve_take(struct space *space);

// Releases frames until at most `keep` are held.
void reserve_give_back(struct space *space, uint64_t keep);

// Returns the CPFN of the frame that the reserve holds under `vpn`, or MOSAIC_CPFN_NONE.
mosaic_cpfn reserve_cpfn(const struct reserve *reserve, mosaic_vpn vpn);

// Forgets the frame held under `vpn` if another page has taken it. Ignores a VPN that is not the
// reserve's.
void reserve_check(struct space *space, mosaic_vpn vpn);

// Forgets every frame of the reserve that another page has taken.
void reserve_check_all(struct space *space);

// Forgets the frames that the change of budget in `move` takes away. Call this before
// page_follow_budget() for any page.
void reserve_follow_budget(struct space *space, struct share_move *move);

// Frees the reserve's memory, and forgets its frames without releasing them: in a forked child they
// are the parent's.
void reserve_finish(struct reserve *reserve);

#endif
