// Compressed pages on disk. Each lies within one slot, which it shares with others: so it takes one
// read, and at worst the room that it would have taken whole. It starts with its size.
#ifndef STORE_PACK_H
#define STORE_PACK_H

#include "space/span.h"

#include <string.h>

enum { PACK_STEP = 32 }; // offsets are in these

typedef uint16_t pack_size;

static inline size_t pack_bytes(size_t size)
{
	return (sizeof(pack_size) + size + PACK_STEP - 1) / PACK_STEP * PACK_STEP;
}

static inline void pack_put(char *slot, unsigned offset, const char *bytes, pack_size size)
{
	char *at = slot + (size_t)offset * PACK_STEP;
	memcpy(at, &size, sizeof size);
	memcpy(at + sizeof size, bytes, size);
}

// Whatever the slot holds, the bytes lie within it.
static inline const char *pack_find(const char *slot, unsigned offset, size_t *size)
{
	size_t start = (size_t)offset * PACK_STEP + sizeof(pack_size);
	pack_size stored;
	memcpy(&stored, slot + start - sizeof stored, sizeof stored);
	*size = smaller(stored, PAGE - start);
	return slot + start;
}

#endif
