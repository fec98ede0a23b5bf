// The part of a page's record that says where the store keeps a copy of the page's bytes. It lies
// in the page table, which saves the store an index of its own. Only lib/store writes a page's
// copy.
#ifndef SPACE_COPY_H
#define SPACE_COPY_H

#include <stdbool.h>
#include <stdint.h>

// A keyed 128-bit hash of a whole, uncompressed page; see store/checksum.h.
struct page_checksum {
	uint32_t words[4];
};

// One page of space in a swap file.
struct swap_slot {
	uint32_t index; // in pages from the start of the file
	uint16_t file;	// an index into `files` of struct swap; 0 for no slot
} __attribute__((packed, aligned(2)));

// A zeroed page_copy means that there is no copy.
struct page_copy {
	struct page_checksum checksum; // of the copy's bytes

	// If `in_tier` is set, `slot.file` is 0 and `slot.index` is the number of the tier's entry.
	struct swap_slot slot;

	uint16_t has_checksum : 1; // The copy is complete, and `checksum` is valid.
	uint16_t writing : 1;	   // A write to `slot` is in flight.
	uint16_t in_tier : 1;	   // The copy is compressed in RAM, and comes back with no I/O.
	uint16_t codec : 2;  // an enum codec; not 0 if the copy is packed in `slot` with others
	uint16_t offset : 7; // of a packed copy in `slot`, in units of PACK_STEP
};

// Whether the page has a swap slot, which need not have been written yet. False for a page in the
// tier.
static inline bool copy_has_slot(const struct page_copy *copy)
{
	return copy->slot.file;
}

#endif
