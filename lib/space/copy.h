// The part of a page's record that says where the store keeps its bytes. It lies in the page table,
// which saves the store an index of its own, and only lib/store writes it.
#ifndef SPACE_COPY_H
#define SPACE_COPY_H

#include <stdbool.h>
#include <stdint.h>

struct page_checksum {
	uint32_t words[4];
};

struct swap_slot {
	uint32_t index; // in pages from the start of the file
	uint16_t file;	// 0 for no slot
} __attribute__((packed, aligned(2)));

// Zeroed, there is no copy.
struct page_copy {
	struct page_checksum checksum; // of the page that the copy holds, if `summed`
	struct swap_slot slot;	       // with `in_tier`, no file and the index of an entry there
	uint16_t has_checksum : 1;
	uint16_t writing : 1; // a write to the slot is in flight
	uint16_t in_tier : 1; // compressed in RAM, so it comes back at once and with no I/O
	uint16_t codec : 2;   // not 0 if it is compressed, and shares the slot with others
	uint16_t offset : 7;  // where in that slot
};

// Whether the store has set room aside for the page.
static inline bool copy_has_slot(const struct page_copy *copy)
{
	return copy->slot.file;
}

#endif
