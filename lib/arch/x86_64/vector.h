// arch/vector.h in SSE2.
#ifndef ARCH_X86_64_VECTOR_H
#define ARCH_X86_64_VECTOR_H

#include <emmintrin.h>

#define VECTOR_SHIFT_UP(lanes, count) ((vector)_mm_slli_si128((__m128i)(lanes), 4 * (count)))
#define VECTOR_SHIFT_DOWN(lanes, count) ((vector)_mm_srli_si128((__m128i)(lanes), 4 * (count)))

static inline vector vector_spread_last(vector lanes)
{
	return (vector)_mm_shuffle_epi32((__m128i)lanes, 0xff);
}

static inline unsigned vector_lane_bits(vector comparison)
{
	return (unsigned)_mm_movemask_ps((__m128)comparison);
}

static inline bool vector_find_byte(const uint8_t *bytes, unsigned *index)
{
	unsigned found = (unsigned)_mm_movemask_epi8(_mm_loadu_si128((const __m128i *)bytes));
	if (found)
		*index = (unsigned)__builtin_ctz(found);
	return found;
}

#endif
