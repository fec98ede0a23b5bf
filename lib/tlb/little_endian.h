// Little-endian fields of stored formats, at any alignment.
#ifndef TLB_LITTLE_ENDIAN_H
#define TLB_LITTLE_ENDIAN_H

#include <stdint.h>
#include <string.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "fields are copied as they are");

// Stores the low `width` bytes of `value`, 8 at most.
static inline void put_le(uint8_t *bytes, size_t width, uint64_t value)
{
	memcpy(bytes, &value, width);
}

// Loads an unsigned field of `width` bytes, 8 at most.
static inline uint64_t get_le(const uint8_t *bytes, size_t width)
{
	uint64_t value = 0;
	memcpy(&value, bytes, width);
	return value;
}

#endif
