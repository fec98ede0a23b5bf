// The numbers that name pages and frames, and the geometry of a pool.
//
// A pool's frames are grouped in buckets of 64: a front yard of 56 and a backyard of 8. Hashes of a
// page pick one front yard and six backyards, which gives the page 104 candidate frames.
#ifndef MOSAIC_TYPES_H
#define MOSAIC_TYPES_H

#include <stdint.h>

typedef uint64_t mosaic_vpn;   // virtual page number, below 2^MOSAIC_VPN_BITS
typedef uint32_t mosaic_pfn;   // frame number: bucket * MOSAIC_BUCKET_FRAMES + offset
typedef uint8_t mosaic_cpfn;   // compressed PFN: which of its 104 candidate frames a page holds
typedef uint32_t mosaic_asid;  // address space, from 1 to 2^MOSAIC_ASID_BITS - 1
typedef uint64_t mosaic_stamp; // a timestamp: a reading of the pool's logical clock

enum {
	MOSAIC_PAGE_SHIFT = 12,
	MOSAIC_PAGE_BYTES = 1 << MOSAIC_PAGE_SHIFT,
	MOSAIC_VPN_BITS = 36,
	MOSAIC_ASID_BITS = 24,

	MOSAIC_FRONT_FRAMES = 56,
	MOSAIC_BACK_FRAMES = 8,
	MOSAIC_BUCKET_FRAMES = MOSAIC_FRONT_FRAMES + MOSAIC_BACK_FRAMES,
	MOSAIC_BACK_CHOICES = 6,

	// A CPFN has 7 bits: 0oooooo is offset o of the front yard, 1cccooo is offset o of
	// backyard choice c, and all ones is no frame.
	MOSAIC_CPFN_BACK = 0x40,
	MOSAIC_CPFN_NONE = 0x7f,
};

struct mosaic_page {
	mosaic_asid asid;
	mosaic_vpn vpn;
};

#endif
