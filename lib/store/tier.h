// The compressed tier: pages that have been evicted but are still in RAM, compressed, in the order
// in which they came. The caller serializes all calls.
#ifndef STORE_TIER_H
#define STORE_TIER_H

#include "space/copy.h"
#include "store/size_classes.h"

#include <mosaic/types.h>

// Each entry is on one list: TIER_WAITING, or that of the batch that is spilling the entry to disk.
enum { TIER_WAITING, TIER_LISTS = 5 };

struct tier_entry {
	struct page_copy *copy; // in the page's record
	char *item;		// the compressed bytes; see store/size_classes.h
	uint64_t tag;		// the caller's number for the page

	// The neighbours on the entry's list, as indices into `entries`.
	uint32_t older;
	uint32_t newer;

	uint32_t sequence; // the tier's `sequence` when the page came

	// The page's copy on disk, if it has one: either a copy that it had when it came, or the
	// one that a spill is writing. The fields are as in struct page_copy.
	struct swap_slot disk_slot;
	uint16_t disk_codec : 2;
	uint16_t disk_offset : 7;

	uint16_t codec : 2;    // of `item`
	uint16_t spilling : 1; // The entry is not on TIER_WAITING.
	uint16_t size;	       // of `item`, in bytes
};

// A zeroed tier is empty, and has no memory.
struct tier {
	struct tier_entry *entries; // The first TIER_LISTS are the heads of the circular lists.
	size_t entry_bytes;	    // allocated for `entries`
	uint32_t made;		    // how many elements of `entries` have ever been used
	uint32_t unused;	    // the first free entry, whose `newer` is the next; 0 for none
	uint32_t sequence;	    // how many pages have been added
	uint64_t count;		    // how many pages are in the tier
	struct size_classes size_classes;
};

// Adds a page, which `codec` has compressed to the `size` bytes at `bytes`, and makes `copy` name
// the new entry. The entry takes over any slot that `copy` had. Returns false if there is no
// memory. Pointers to entries become invalid.
bool tier_add(struct tier *tier, struct page_copy *copy, uint64_t tag, enum codec codec,
	      const char *bytes, size_t size);

// Removes `entry`. The page's struct page_copy then names the entry's copy on disk, or no copy.
void tier_remove(struct tier *tier, struct tier_entry *entry);

// Returns the oldest entry of `list`, or NULL if the list is empty.
struct tier_entry *tier_oldest(const struct tier *tier, unsigned list);

// Makes `entry` the newest of `list`.
void tier_move(struct tier *tier, struct tier_entry *entry, unsigned list);

// Gives the kernel back the spare pages and, if the tier is empty, the memory of the entries.
void tier_trim(struct tier *tier);

// Returns the entry of a page whose `copy` has `in_tier` set.
static inline struct tier_entry *tier_entry(const struct tier *tier, const struct page_copy *copy)
{
	return &tier->entries[copy->slot.index];
}

// Returns how many pages of RAM the tier's items and entries take.
static inline uint64_t tier_pages(const struct tier *tier)
{
	return tier->size_classes.used_pages +
	       tier->count * sizeof *tier->entries / MOSAIC_PAGE_BYTES;
}

// Returns how many more pages of RAM the tier has, which are empty and kept for reuse.
static inline uint64_t tier_spare_pages(const struct tier *tier)
{
	return tier->size_classes.spare_pages;
}

#endif
