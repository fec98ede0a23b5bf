// Memory for compressed pages, with no holes in it.
//
// Each size has a *shelf*: a chain of pages on which items lie end to end, across the pages'
// borders. The last item moves into the place of one that is removed. So a shelf wastes only the
// end of its last page, whatever the order in which items go, and its pages come free one by one.
#ifndef STORE_SIZE_CLASSES_H
#define STORE_SIZE_CLASSES_H

#include "store/codec.h"

#include <stdint.h>

enum {
	SIZE_CLASS_STEP = 64,
	SIZE_CLASSES = (CODEC_MAX_BYTES + sizeof(uint32_t) - 1) / SIZE_CLASS_STEP + 1
};

// Zeroed, they are empty.
struct size_classes {
	char *ends[SIZE_CLASSES]; // just past each shelf's last item
	uint64_t used_pages;

	// Pages on no shelf: a stack, of which the top `spare_pages` still take up RAM.
	char **free;
	size_t free_count, free_bytes, spare_pages, mapped_pages;
};

// The item that has taken the place of a removed one; 0 if none has.
typedef uint32_t item_owner;

// Copies 1 to CODEC_MAX_BYTES in, for an owner that is not 0. NULL if there is no memory.
char *size_classes_add(struct size_classes *size_classes, item_owner owner, const char *bytes,
		       size_t size);
item_owner size_classes_remove(struct size_classes *size_classes, char *item, size_t size);

// An item's bytes in one piece: where they lie, or else in `scratch`.
const char *size_classes_read(const char *item, size_t size, char scratch[CODEC_MAX_BYTES]);

// Gives the kernel back all but `keep` of the spare pages.
void size_classes_trim(struct size_classes *size_classes, size_t keep);

#endif
