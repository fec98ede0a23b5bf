// The compressed tier: pages that have left the program but not RAM, in the order that they came.
#ifndef STORE_TIER_H
#define STORE_TIER_H

#include "space/copy.h"
#include "store/size_classes.h"

// An entry is on one list. All but the first hold those that a write is taking to disk.
enum { TIER_WAITING, TIER_LISTS = 5 };

struct tier_entry {
	struct page_copy *copy;
	char *item;
	uint64_t tag;
	uint32_t older, newer;
	uint32_t sequence; // the tier's count of entries made
	// Its *home*: a copy on disk that it came from unchanged, or that is being written.
	struct swap_slot disk_slot;
	uint16_t disk_codec : 2, disk_offset : 7;
	uint16_t codec : 2;
	uint16_t spilling : 1;
	uint16_t size;
};

// Zeroed, it is empty, and has no memory.
struct tier {
	struct tier_entry *entries; // the first TIER_LISTS are the heads of circular lists
	size_t entry_bytes;
	uint32_t made, unused, sequence;
	uint64_t count;
	struct size_classes size_classes;
};

// Takes a page in. The place on disk that `copy` had becomes its home. False if there is no memory.
bool tier_add(struct tier *tier, struct page_copy *copy, uint64_t tag, enum codec codec,
	      const char *bytes, size_t size);

// Takes a page out. Its copy is then its home again, or nothing.
void tier_remove(struct tier *tier, struct tier_entry *entry);

// The oldest entry of a list; NULL if it is empty.
struct tier_entry *tier_oldest(const struct tier *tier, unsigned list);

// Makes an entry the newest of a list.
void tier_move(struct tier *tier, struct tier_entry *entry, unsigned list);

// Gives back all the memory that an empty tier can.
void tier_trim(struct tier *tier);

static inline struct tier_entry *tier_entry(const struct tier *tier, const struct page_copy *copy)
{
	return &tier->entries[copy->slot.index];
}

// The pages of RAM that its contents take.
static inline uint64_t tier_pages(const struct tier *tier)
{
	return tier->size_classes.used_pages + tier->count * sizeof *tier->entries / 4096;
}

#endif
