// The life of a page, which docs/architecture.md draws. Only page.c changes a page's state, hold or
// CPFN. It makes no system call: callers move the bytes first, and then record that here.
#ifndef PAGER_PAGE_H
#define PAGER_PAGE_H

#include "pager/slab.h"
#include "space/span.h"
#include "swap/swap.h"

struct pager;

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
enum page_hold {
	HOLD_NONE,
	HOLD_FRAME,
	HOLD_LEAVING,	// lost its frame; queued for eviction or being written
	HOLD_OVERFLOW,	// lost its frame, and could not be evicted
	HOLD_INHERITED, // shared with the parent since a fork, and not yet placed
	HOLD_KEPT,	// locked, executable or pinned: outside the pool
	PAGE_HOLDS,
};

enum { PAGE_MAX_FAILURES = 3 };

struct page_sum {
	uint32_t words[4];
};

struct page {
	struct page_sum sum; // of the slot's contents, if `summed`
	union {
		uint32_t spot;	  // PARKED: where
		uint32_t read;	  // READING: by which read
		uint32_t regrets; // SWAPPED: the count of ahead.h when it left
	};
	struct swap_slot slot;
	uint16_t state : 3, hold : 3;
	uint16_t summed : 1;
	uint16_t writing : 1;	// a write to its slot is in flight
	uint16_t untouched : 1; // and it has stayed parked since that copy was taken
	uint16_t pinned : 1;
	uint16_t marker : 1;   // to be parked when read, so that its fault moves a stream on
	uint16_t passing : 1;  // to be made a ghost when its stream has gone by
	uint16_t demoted : 1;  // was made a ghost that way
	uint16_t watched : 1;  // parked only for the TLB estimate, which must not change its age
	uint16_t failures : 2; // failed reads in a row
} __attribute__((packed, aligned(4)));

// The pager's part of a leaf of the page table.
struct leaf_pages {
	struct mosaic_leaf *older, *newer; // the ring of leaves that may have pages to park
	mosaic_stamp oldest;		   // no mapped page with a frame is older
	uint32_t epoch;
	bool frameless;			    // may have overflow or inherited pages
	uint8_t history[MOSAIC_LEAF_PAGES]; // a bit for each parking, set if it was touched after
	struct page pages[MOSAIC_LEAF_PAGES];
};

struct pages {
	struct mosaic_table table;
	struct slab slab;
	struct mosaic_leaf *cached;
	struct mosaic_leaf *ring;
	size_t ring_length;
	uint32_t epoch; // how many forks lie between the exec and this process
	uint64_t in_state[PAGE_STATES], in_hold[PAGE_HOLDS]; // but for ABSENT and NONE
	uint64_t placements;
};

static inline struct leaf_pages *leaf_pages(struct mosaic_leaf *leaf)
{
	return (struct leaf_pages *)leaf->extra;
}

static inline struct span leaf_span(const struct mosaic_leaf *leaf)
{
	return (struct span){leaf->first, leaf->first + MOSAIC_LEAF_PAGES};
}

static inline struct page *leaf_page(struct mosaic_leaf *leaf, mosaic_vpn vpn)
{
	return &leaf_pages(leaf)->pages[vpn % MOSAIC_LEAF_PAGES];
}

static inline bool pages_any_away(const struct pages *pages)
{
	const uint64_t *in_state = pages->in_state;
	return in_state[PAGE_PARKED] || in_state[PAGE_SWAPPED] || in_state[PAGE_READING];
}

void pages_init(struct pages *pages);

// In a forked child: every page in RAM becomes inherited. Each leaf follows when it is next used,
// so a child that soon executes pays nothing.
void pages_after_fork(struct pages *pages);

// The leaf of a page, or the first from there on. NULL if there is none.
struct mosaic_leaf *leaf_find(struct pager *p, mosaic_vpn vpn);
struct mosaic_leaf *leaf_next(struct pager *p, mosaic_vpn vpn);
void leaf_free_if_unused(struct pager *p, struct mosaic_leaf *leaf);
void leaf_join_ring(struct pager *p, struct mosaic_leaf *leaf, mosaic_stamp stamp);
void leaf_leave_ring(struct pager *p, struct mosaic_leaf *leaf);

// A page that was never touched may have no record: NULL, which counts as absent.
struct page *page_find(struct pager *p, mosaic_vpn vpn);
struct page *page_ensure(struct pager *p, mosaic_vpn vpn);
enum page_state page_state(struct pager *p, mosaic_vpn vpn);

// The first run of pages in a state. If there is none, the empty span at the end of `within`.
struct span page_run(struct pager *p, struct span within, enum page_state state);

// The frame of a page with HOLD_FRAME, from its CPFN. If another page has taken that frame, this
// one starts leaving and the result is false.
bool page_frame(struct pager *p, mosaic_vpn vpn, mosaic_pfn *pfn);

// Any state to MAPPED. It gets a frame or keeps its own, with a fresh stamp.
void page_mapped(struct pager *p, mosaic_vpn vpn);

// MAPPED to PARKED, with its frame and stamp; or READING to PARKED, with new ones.
void page_parked(struct pager *p, mosaic_vpn vpn, uint32_t spot);

// PARKED to SWAPPED, once its slot holds its bytes.
void page_swapped(struct pager *p, mosaic_vpn vpn);

// SWAPPED to READING, and back.
void page_reading(struct pager *p, mosaic_vpn vpn, uint32_t read);
void page_unread(struct pager *p, mosaic_vpn vpn);

// Any state to ABSENT. No write of it may be in flight.
void page_clear(struct pager *p, mosaic_vpn vpn);

// Moves a page's record to an absent page, as mremap moved the page. Likewise.
void page_move(struct pager *p, mosaic_vpn from, mosaic_vpn to);

// LEAVING to OVERFLOW.
void page_stuck(struct pager *p, mosaic_vpn vpn);

// OVERFLOW or INHERITED to a free frame if it has one, else to LEAVING.
void page_retry(struct pager *p, mosaic_vpn vpn);

// Moves a mapped page into or out of the pool, after its pin or its range's attributes changed.
void page_reconsider(struct pager *p, mosaic_vpn vpn);

// Gives a page with a frame a fresh stamp, or the oldest.
void page_refresh(struct pager *p, mosaic_vpn vpn);
void page_demote(struct pager *p, mosaic_vpn vpn);

// Gives up the slot of a page that is in RAM and not being written.
void page_drop_slot(struct pager *p, struct page *page);

#endif
