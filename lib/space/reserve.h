// Frames that a process holds for no page of its own: they pay for the compressed tier's memory.
//
// They go by numbers above the program's addresses, and age and are lost like any other. Which
// frames they are does not matter, so whoever wants them back just asks for the same count again.
#ifndef SPACE_RESERVE_H
#define SPACE_RESERVE_H

#include "space/bitmap.h"

#include <mosaic/types.h>

#define RESERVE_FIRST_VPN (((mosaic_vpn)1 << MOSAIC_VPN_BITS) - ((mosaic_vpn)1 << 31))

// Zeroed, it is empty.
struct reserve {
	uint64_t count;

	// For the pool's gauges. What is needed and not held is leaving, or else `stuck`.
	uint64_t needed, compressed_pages;
	bool is_overflow;

	struct bitmap held; // by number, from RESERVE_FIRST_VPN
	size_t end;	    // no number from here on is held
	size_t gap;	    // every number below this is
	mosaic_cpfn *cpfns;
	size_t cpfn_bytes;
};

struct share_move;
struct space;

// Takes a frame, from whoever is oldest: perhaps another of these. False if there is no memory.
bool reserve_take(struct space *space);

// Gives back all but `keep`.
void reserve_give_back(struct space *space, uint64_t keep);

// MOSAIC_CPFN_NONE unless a frame is held by that number.
mosaic_cpfn reserve_cpfn(const struct reserve *reserve, mosaic_vpn vpn);

// Finds out whether the frame of this number, or of any, has been lost. Other numbers are ignored.
void reserve_check(struct space *space, mosaic_vpn vpn);
void reserve_check_all(struct space *space);

// Lets go of the frames that a change of budget has taken away, before any page is carried.
void reserve_follow_budget(struct space *space, struct share_move *move);

// Forgets the frames without giving them back, as a forked child must.
void reserve_finish(struct reserve *reserve);

#endif
