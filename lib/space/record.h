// What the page table records of one page, and of the 64 pages of a leaf. space/page.h has the
// functions that change a page's state and residency.
#ifndef SPACE_RECORD_H
#define SPACE_RECORD_H

#include "space/copy.h"
#include "space/span.h"

#include <mosaic/table.h>

// Where a page's bytes are.
enum page_state {
	PAGE_ABSENT,  // nowhere: the page reads as zeros
	PAGE_MAPPED,  // at the page's own address
	PAGE_PARKED,  // in RAM but out of the program's reach, so that its next use shows
	PAGE_SWAPPED, // in swap, or in the compressed tier
	PAGE_READING, // as for PAGE_SWAPPED, and a read has been started
	PAGE_STATES,
};

// By what right a mapped or parked page is in RAM.
enum page_residency {
	RESIDENCY_NONE,	    // is not in RAM
	RESIDENCY_FRAME,    // holds a frame of the pool
	RESIDENCY_LEAVING,  // lost its frame; queued for eviction or being written
	RESIDENCY_OVERFLOW, // lost its frame, and could not be evicted
	RESIDENCY_SHARED,   // shared by a fork, and in a relative's frame
	RESIDENCY_KEPT,	    // locked, immovable or pinned: outside the pool
	RESIDENCIES,
};

// After this many failed reads in a row, a page is lost. It is the most that `failures` can count.
enum { PAGE_MAX_FAILURES = 3 };

// The stages of policy/probation.h.
enum {
	PROBATION_NONE,
	PROBATION_STARTED,
	PROBATION_FAILED, // The page should be parked.
	PROBATION_FORCED, // The page must be parked, or else become overflow.
};

enum { PROBATION_CHECKSUM_BITS = 28 }; // what the flags leave of struct page_use

// What policy/probation.h and policy/scan_readahead.h know of a mapped page.
struct page_use {
	uint32_t checksum : PROBATION_CHECKSUM_BITS; // at the page's last review
	uint32_t probation : 2;			     // one of the stages above
	uint32_t has_passed : 1;   // The page has passed a probation since it was last parked.
	uint32_t in_long_loop : 1; // The page was read ahead for a loop larger than the pool.
};

// The record of one page.
struct page {
	struct page_copy copy;
	union {
		struct page_use use;   // MAPPED, on the file engine
		uint32_t staging_slot; // PARKED, on the userfaultfd engine
		uint32_t read;	       // READING: the engine's number for the read

		// SWAPPED, or read ahead by the file engine: the space's `lru_refaults` when the
		// page was evicted.
		uint32_t lru_refaults;
	};
	uint16_t state : 3;	// an enum page_state
	uint16_t residency : 3; // an enum page_residency
	uint16_t untouched : 1; // has stayed parked since it was copied to a batch for writing
	uint16_t saved : 1;	// has stayed parked since the store was known to have its bytes
	uint16_t pinned : 1;	// must stay mapped, because the kernel uses it where it cannot wait
	uint16_t marker : 1;	// is read ahead but left parked, so that its use shows
	uint16_t drop_behind : 1; // is to be demoted once its stream has gone by
	uint16_t demoted : 1;	  // was given the oldest stamp by page_demote()
	uint16_t keeps_stamp : 1; // is not to count as used when it is next mapped
	uint16_t failures : 2;	  // failed reads in a row
	uint16_t anonymous : 1;	  // MAPPED, on the file engine: is not a page of the file's cache
	uint8_t history; // a bit for each parking, the latest lowest; set if the page came back
	uint8_t era;	 // space_era() when the page was last mapped
};
_Static_assert(sizeof(struct page) == 32, "records and successors cost 0.9% of the footprint");

// A leaf allocates records a group at a time, when a page of the group is first used. So memory
// that is used sparsely, as the stacks of fibres are, costs little.
enum { GROUP_PAGES = 8, LEAF_GROUPS = MOSAIC_LEAF_PAGES / GROUP_PAGES };
struct page_group {
	struct page pages[GROUP_PAGES];
	int32_t successors[GROUP_PAGES]; // how far away the next fault was last time; 0 for none
};

// The space's part of a leaf of the page table.
struct leaf_pages {
	// The leaf's neighbours on the space's `ring`; NULL while the leaf is not on it.
	struct mosaic_leaf *previous;
	struct mosaic_leaf *next;

	mosaic_stamp oldest; // No mapped page of the leaf that holds a frame is older.
	uint32_t epoch;	     // the space's, when the leaf was last brought up to date after a fork
	bool may_have_overflow; // Some page of the leaf may have RESIDENCY_OVERFLOW.
	uint32_t *links;	// one for each page (space/location.h); NULL until a page is linked
	uint64_t shared_away;	// a bit for each swapped page that a relative counts instead
	struct page_group *groups[LEAF_GROUPS]; // NULL for a group that was never used
};

static inline struct leaf_pages *leaf_pages(struct mosaic_leaf *leaf)
{
	return (struct leaf_pages *)leaf->extra;
}

static inline struct span leaf_span(const struct mosaic_leaf *leaf)
{
	return (struct span){leaf->first, leaf->first + MOSAIC_LEAF_PAGES};
}

// Returns where `leaf` points to the group of page `vpn`.
static inline struct page_group **leaf_group(struct mosaic_leaf *leaf, mosaic_vpn vpn)
{
	return &leaf_pages(leaf)->groups[vpn % MOSAIC_LEAF_PAGES / GROUP_PAGES];
}

// Returns the record of page `vpn` of `leaf`, or NULL if the page has none.
static inline struct page *leaf_record(struct mosaic_leaf *leaf, mosaic_vpn vpn)
{
	struct page_group *group = *leaf_group(leaf, vpn);
	return group ? &group->pages[vpn % GROUP_PAGES] : NULL;
}

// Returns the record of page `vpn` of `leaf`, for reading. A page that has no record gets that of
// an absent page.
static inline const struct page *leaf_page(struct mosaic_leaf *leaf, mosaic_vpn vpn)
{
	static const struct page absent;
	return leaf_record(leaf, vpn) ?: &absent;
}

#endif
