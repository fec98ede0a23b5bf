// The loops of arch/stride.h in NEON, which every arm64 processor has.
#ifndef ARCH_AARCH64_STRIDE_PATHS_H
#define ARCH_AARCH64_STRIDE_PATHS_H

#include "arch/stride.h"

#include <arm_neon.h>

static size_t search_neon(const uint8_t *sample)
{
	size_t best_words = STRIDE_MIN_WORDS, most_equal = 0;
	for (size_t words = STRIDE_MIN_WORDS; words <= STRIDE_MAX_WORDS; words++) {
		uint8x16_t counts = vdupq_n_u8(0);
#pragma GCC unroll 12
		for (size_t at = 0; at < STRIDE_SEARCH_BYTES; at += sizeof counts)
			counts -= vceqq_u8(vld1q_u8(sample + at),
					   vld1q_u8(sample + at - words * STRIDE_WORD));
		size_t equal = vaddlvq_u8(counts);
		if (equal > most_equal) {
			most_equal = equal;
			best_words = words;
		}
	}
	return best_words;
}

// Returns a bit for each of the 64 bytes at `bytes`, set if the byte is not zero. Each such byte
// becomes its bit of a word's byte, and three rounds of pairwise sums join those.
static inline uint64_t nonzero_neon(const uint8_t *bytes)
{
	const uint8x16_t weights = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201));
	uint8x16_t bits[4];
#pragma GCC unroll 4
	for (size_t i = 0; i < 4; i++) {
		uint8x16_t part = vld1q_u8(bytes + i * sizeof part);
		bits[i] = vtstq_u8(part, part) & weights;
	}
	uint8x16_t sums = vpaddq_u8(vpaddq_u8(bits[0], bits[1]), vpaddq_u8(bits[2], bits[3]));
	return vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(sums, sums)), 0);
}

static inline void shuffle_word(const uint8_t *from, const uint64_t *order, uint8_t *to)
{
	vst1_u8(to, vtbl1_u8(vld1_u8(from), vcreate_u8(*order)));
}

static void mark_neon(const uint8_t *from, size_t count, uint8_t *bitmap)
{
	for (size_t i = 0; i < count / 64; i++) {
		uint64_t bits = nonzero_neon(from + 64 * i);
		memcpy(bitmap + i * sizeof bits, &bits, sizeof bits);
	}
}

static void gather_neon(const struct stride_shuffles *shuffles, const uint8_t *from, size_t count,
			const uint8_t *bitmap, uint8_t *to)
{
	for (const uint8_t *end = from + count; from < end; from += 512, bitmap += 64) {
		for (uint64_t words = nonzero_neon(bitmap); words; words &= words - 1) {
			size_t word = (size_t)__builtin_ctzl(words), bits = bitmap[word];
			shuffle_word(from + word * STRIDE_WORD, &shuffles->gather[bits], to);
			to += __builtin_popcountl(bits);
		}
	}
}

static void scatter_neon(const struct stride_shuffles *shuffles, const uint8_t *from, size_t count,
			 const uint8_t *bitmap, uint8_t *to)
{
	memset(to, 0, count);
	for (const uint8_t *end = to + count; to < end; to += 512, bitmap += 64) {
		for (uint64_t words = nonzero_neon(bitmap); words; words &= words - 1) {
			size_t word = (size_t)__builtin_ctzl(words), bits = bitmap[word];
			shuffle_word(from, &shuffles->scatter[bits], to + word * STRIDE_WORD);
			from += __builtin_popcountl(bits);
		}
	}
}

static const struct stride_path *arch_stride_path(unsigned rank)
{
	static const struct stride_path neon = {
		search_neon, stride_predict, stride_restore, stride_count_marks,
		mark_neon,   gather_neon,    scatter_neon,
	};
	return rank == 0 ? &neon : NULL;
}

#endif
