// The layout of compressed pages on disk. Several are *packed* into one swap slot, each after a
// two-byte size. None crosses the end of a slot, so each takes one read, and at worst the room that
// it would have taken uncompressed.
#ifndef STORE_PACK_H
#define STORE_PACK_H

#include "space/span.h"

#include <string.h>

// The unit of offsets within a slot. It lets the seven bits of `offset` in struct page_copy span a
// page.
enum { PACK_STEP = 32 };

typedef uint16_t pack_size;

// Returns how many bytes of a slot a page takes that was compressed to `size`.
static inline size_t pack_bytes(size_t size)
{
	return (sizeof(pack_size) + size + PACK_STEP - 1) / PACK_STEP * PACK_STEP;
}

// Writes `size` and then the `size` bytes at `bytes` into the buffer `slot`, at `offset` steps from
// its start.
static inline void pack_put(char *slot, unsigned offset, const char *bytes, pack_size size)
{
	char *at = slot + (size_t)offset * PACK_STEP;
	memcpy(at, &size, sizeof size);
	memcpy(at + sizeof size, bytes, size);
}

// Returns the compressed bytes at `offset` steps into the buffer `slot`, and sets `*size`. Even in
// a damaged slot, the bytes lie within the buffer.
static inline const char *pack_find(const char *slot, unsigned offset, size_t *size)
{
	size_t start = (size_t)offset * PACK_STEP + sizeof(pack_size);
	pack_size stored;
	memcpy(&stored, slot + start - sizeof stored, sizeof stored);
	*size = smaller(stored, PAGE - start);
	return slot + start;
}

#endif
