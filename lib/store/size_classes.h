// The allocator of the compressed tier, which leaves no holes.
//
// Each size class has a chain of pages on which its *items* lie end to end, across page boundaries.
// When an item is removed, the last item of its class moves into its place. So a class wastes only
// the end of its last page, in whatever order items are removed, and its pages come free one by
// one. The caller serializes all calls.
#ifndef STORE_SIZE_CLASSES_H
#define STORE_SIZE_CLASSES_H

#include "store/codec.h"

#include <stdint.h>

// The caller's number for an item, which is stored at the item's start. It is never 0.
typedef uint32_t item_owner;

enum {
	SIZE_CLASS_STEP = 64, // Rounding up to this wastes under 2% of a page for each item.
	SIZE_CLASSES = (CODEC_MAX_BYTES + sizeof(item_owner) - 1) / SIZE_CLASS_STEP + 1,
};

// A zeroed struct has no items.
struct size_classes {
	char *ends[SIZE_CLASSES]; // just past each class's last item; NULL if it has none
	uint64_t used_pages;	  // in all chains

	char **free; // a stack of the pages that are in no chain
	size_t free_count;
	size_t free_bytes;   // allocated for `free`
	size_t spare_pages;  // how many at the top of the stack still take RAM
	size_t mapped_pages; // used and free
};

// Stores the `size` bytes at `bytes` for `owner`. `size` is from 1 to CODEC_MAX_BYTES. Returns the
// item, or NULL if there is no memory. Read the item through size_classes_read().
char *size_classes_add(struct size_classes *size_classes, item_owner owner, const char *bytes,
		       size_t size);

// Removes `item`, which was added with `size`. If another item has moved to the address `item`,
// returns that item's owner, whose pointer the caller must update. Otherwise returns 0.
item_owner size_classes_remove(struct size_classes *size_classes, char *item, size_t size);

// Returns the `size` bytes of `item` in one piece: in place or, if they cross a page boundary,
// copied to `scratch`.
const char *size_classes_read(const char *item, size_t size, char scratch[CODEC_MAX_BYTES]);

// Gives the kernel back the RAM of all but `keep` of the spare pages.
void size_classes_trim(struct size_classes *size_classes, size_t keep);

#endif
