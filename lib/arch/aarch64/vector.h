// arch/vector.h in NEON.
#ifndef ARCH_AARCH64_VECTOR_H
#define ARCH_AARCH64_VECTOR_H

#include <arm_neon.h>

#define VECTOR_SHIFT_UP(lanes, count)                                                              \
	((vector)vextq_s32(vdupq_n_s32(0), (int32x4_t)(lanes), VECTOR_LANES - (count)))
#define VECTOR_SHIFT_DOWN(lanes, count)                                                            \
	((vector)vextq_s32((int32x4_t)(lanes), vdupq_n_s32(0), count))

static inline vector vector_spread_last(vector lanes)
{
	return (vector)vdupq_laneq_s32((int32x4_t)lanes, VECTOR_LANES - 1);
}

static inline unsigned vector_lane_bits(vector comparison)
{
	return vaddvq_u32((uint32x4_t)(comparison & (vector){1, 2, 4, 8}));
}

// The narrowing shift leaves four bits of each byte.
static inline bool vector_find_byte(const uint8_t *bytes, unsigned *index)
{
	uint8x8_t nibbles = vshrn_n_u16(vreinterpretq_u16_u8(vld1q_u8(bytes)), 4);
	uint64_t found = vget_lane_u64(vreinterpret_u64_u8(nibbles), 0);
	if (found)
		*index = (unsigned)__builtin_ctzl(found) / 4;
	return found;
}

#endif
