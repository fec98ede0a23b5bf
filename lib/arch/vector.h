// Operations on vectors of 16 bytes that GNU C has no operator for. The TLB models use them.
#ifndef ARCH_VECTOR_H
#define ARCH_VECTOR_H

#include "arch/arch.h"

enum { VECTOR_LANES = 4 };

// Comparing two of these gives all ones in each lane where the comparison holds.
typedef int32_t vector __attribute__((vector_size(VECTOR_LANES * sizeof(int32_t)), may_alias));

// The processor's header defines two macros, whose `count` is a constant from 1 to 3.
// VECTOR_SHIFT_UP(lanes, count) moves each lane to a higher index, and VECTOR_SHIFT_DOWN(lanes,
// count) to a lower one. The lanes that they leave are zero.

// Returns the last of `lanes` in every lane.
static inline vector vector_spread_last(vector lanes);

// Returns a number whose bit i is set if lane i of `comparison` is all ones.
static inline unsigned vector_lane_bits(vector comparison);

// Returns whether one of the 16 `bytes` is 0xff, and if so sets `*index` to that of the first. Each
// byte is 0 or 0xff.
static inline bool vector_find_byte(const uint8_t *bytes, unsigned *index);

#include ARCH_HEADER(vector.h)

#endif
