// What is known of one page, and of the 64 in a leaf of the page table.
#ifndef SPACE_RECORD_H
#define SPACE_RECORD_H

#include "space/copy.h"
#include "space/span.h"

#include <mosaic/table.h>

// Where a page's bytes are.
enum page_state {
	PAGE_ABSENT,  // nowhere: they are zeros
	PAGE_MAPPED,  // at its own address
	PAGE_PARKED,  // in the parking area
	PAGE_SWAPPED, // in its swap slot
	PAGE_READING, // there too, and on their way in
	PAGE_STATES,
};

// By what right a mapped or parked page is in RAM.
enum page_residency {
	RESIDENCY_NONE,
	RESIDENCY_FRAME,
	RESIDENCY_LEAVING,  // lost its frame; queued for eviction or being written
	RESIDENCY_OVERFLOW, // lost its frame, and could not be evicted
	RESIDENCY_SHARED,   // shared by a fork, and in a relative's frame
	RESIDENCY_KEPT,	    // locked, immovable or pinned: outside the pool
	RESIDENCIES,
};

enum { PAGE_MAX_FAILURES = 3 };

// What policy/probation.h and policy/scan_readahead.h know of a mapped page.
enum { PROBATION_CHECKSUM_BITS = 28 };
enum {
	PROBATION_NONE,
	PROBATION_STARTED,
	PROBATION_FAILED, // It should be parked.
	PROBATION_FORCED, // It must be parked, or else become overflow.
};
struct page_use {
	uint32_t checksum : PROBATION_CHECKSUM_BITS;
	uint32_t probation : 2;
	uint32_t has_passed : 1;   // a probation, since it was last parked
	uint32_t in_long_loop : 1; // It was read ahead for a loop that is larger than the pool.
};

struct page {
	struct page_copy copy;
	union {
		struct page_use use;   // MAPPED, on the file engine
		uint32_t staging_slot; // PARKED: where
		uint32_t read;	       // READING: by which read
		uint32_t lru_refaults; // SWAPPED: the space's count of them when it left
	};
	uint16_t state : 3, residency : 3;
	uint16_t untouched : 1; // has stayed parked since its latest copy was taken
	uint16_t saved : 1;	// has stayed parked since the store was known to have its bytes
	uint16_t pinned : 1;
	uint16_t marker : 1;	  // to be parked when read, so that its fault moves a stream on
	uint16_t drop_behind : 1; // to be made a ghost when its stream has gone by
	uint16_t demoted : 1;	  // was made a ghost that way
	uint16_t keeps_stamp : 1; // is to keep its age when it is next mapped, as for the TLB
				  // estimate
	uint16_t failures : 2;	  // failed reads in a row
	uint16_t anonymous : 1;	  // MAPPED, on the file engine: not a page of the file's cache
	uint8_t history;	  // a bit for each parking, set if it was touched after
	uint8_t era;		  // when it was last mapped, by space_era()
};
_Static_assert(sizeof(struct page) == 32, "records and successors cost 0.9% of the footprint");

// A leaf has records only for the groups of its pages that were ever used, so that memory which is
// used here and there, as the stacks of fibres are, costs little.
enum { GROUP_PAGES = 8, LEAF_GROUPS = MOSAIC_LEAF_PAGES / GROUP_PAGES };
struct page_group {
	struct page pages[GROUP_PAGES];
	int32_t successors[GROUP_PAGES]; // see policy/prefetch.h
};

// The space's part of a leaf of the page table.
struct leaf_pages {
	struct mosaic_leaf *older, *newer; // the ring of leaves that may have pages to park
	mosaic_stamp oldest;		   // no mapped page with a frame is older
	uint32_t epoch;
	bool may_have_overflow; // may have overflow
	uint32_t *links;	// see space/location.h; NULL until a page is linked
	uint64_t shared_away;	// a bit for each page out of RAM that a relative counts
	struct page_group *groups[LEAF_GROUPS];
};

static inline struct leaf_pages *leaf_pages(struct mosaic_leaf *leaf)
{
	return (struct leaf_pages *)leaf->extra;
}

static inline struct span leaf_span(const struct mosaic_leaf *leaf)
{
	return (struct span){leaf->first, leaf->first + MOSAIC_LEAF_PAGES};
}

static inline struct page_group **leaf_group(struct mosaic_leaf *leaf, mosaic_vpn vpn)
{
	return &leaf_pages(leaf)->groups[vpn % MOSAIC_LEAF_PAGES / GROUP_PAGES];
}

// Returns NULL if the page has no record.
static inline struct page *leaf_record(struct mosaic_leaf *leaf, mosaic_vpn vpn)
{
	struct page_group *group = *leaf_group(leaf, vpn);
	return group ? &group->pages[vpn % GROUP_PAGES] : NULL;
}

// A page that has no record reads as absent.
static inline const struct page *leaf_page(struct mosaic_leaf *leaf, mosaic_vpn vpn)
{
	static const struct page absent;
	return leaf_record(leaf, vpn) ?: &absent;
}

#endif
