// The loops of arch/stride.h in AVX2 and in AVX-512.
#ifndef ARCH_X86_64_STRIDE_PATHS_H
#define ARCH_X86_64_STRIDE_PATHS_H

#include "arch/stride.h"

#include "arch/x86_64/level.h"

#include <immintrin.h>

#define AVX2 __attribute__((target("avx2,bmi,popcnt")))
// Processors that have VBMI2 are new enough not to lower their clock much for 512-bit vectors.
#define AVX512 __attribute__((target("avx512bw,avx512vbmi2,bmi2,popcnt")))

AVX2 static inline __m256i equal_avx2(const uint8_t *a, const uint8_t *b)
{
	return _mm256_cmpeq_epi8(_mm256_loadu_si256((const void *)a),
				 _mm256_loadu_si256((const void *)b));
}

// Returns a bit for each of the 32 bytes at `bytes`, set if the byte is not zero.
AVX2 static inline uint32_t nonzero_avx2(const uint8_t *bytes)
{
	return ~(uint32_t)_mm256_movemask_epi8(
		_mm256_cmpeq_epi8(_mm256_loadu_si256((const void *)bytes), _mm256_setzero_si256()));
}

// Returns a bit for each of the 64 words that `bitmap` describes, set if the word has a mark.
AVX2 static inline uint64_t marked_words_avx2(const uint8_t *bitmap)
{
	return nonzero_avx2(bitmap) | (uint64_t)nonzero_avx2(bitmap + 32) << 32;
}

AVX2 static inline void shuffle_word(const uint8_t *from, const uint64_t *order, uint8_t *to)
{
	_mm_storeu_si64(
		to, _mm_shuffle_epi8(_mm_loadu_si64(from), _mm_loadu_si128((const void *)order)));
}

AVX2 static size_t search_avx2(const uint8_t *sample)
{
	size_t best_words = STRIDE_MIN_WORDS;
	int most_equal = 0;
	for (size_t words = STRIDE_MIN_WORDS; words <= STRIDE_MAX_WORDS; words++) {
		__m256i counts = _mm256_setzero_si256();
#pragma GCC unroll 8
		for (size_t at = 0; at < STRIDE_SEARCH_BYTES; at += sizeof counts)
			counts = _mm256_sub_epi8(
				counts, equal_avx2(sample + at, sample + at - words * STRIDE_WORD));
		__m256i sums = _mm256_sad_epu8(counts, _mm256_setzero_si256());
		__m128i half = _mm256_castsi256_si128(sums) + _mm256_extracti128_si256(sums, 1);
		int equal = _mm_cvtsi128_si32(half + _mm_unpackhi_epi64(half, half));
		if (equal > most_equal) {
			most_equal = equal;
			best_words = words;
		}
	}
	return best_words;
}

AVX2 static void predict_avx2(const uint8_t *from, size_t count, size_t stride, bool linear,
			      uint8_t *to)
{
	stride_predict(from, count, stride, linear, to);
}

AVX2 static void restore_avx2(const uint8_t *from, size_t count, size_t stride, bool linear,
			      uint8_t *to)
{
	stride_restore(from, count, stride, linear, to);
}

AVX2 static size_t count_marks_avx2(const uint8_t *bitmap, size_t count)
{
	return stride_count_marks(bitmap, count);
}

AVX2 static void mark_avx2(const uint8_t *from, size_t count, uint8_t *bitmap)
{
#pragma GCC unroll 16
	for (size_t i = 0; i < count / 32; i++) {
		uint32_t bits = nonzero_avx2(from + 32 * i);
		memcpy(bitmap + i * sizeof bits, &bits, sizeof bits);
	}
}

AVX2 static void gather_avx2(const struct stride_shuffles *shuffles, const uint8_t *from,
			     size_t count, const uint8_t *bitmap, uint8_t *to)
{
	for (const uint8_t *end = from + count; from < end; from += 512, bitmap += 64) {
		for (uint64_t words = marked_words_avx2(bitmap); words; words &= words - 1) {
			size_t word = _tzcnt_u64(words), bits = bitmap[word];
			shuffle_word(from + word * STRIDE_WORD, &shuffles->gather[bits], to);
			to += _mm_popcnt_u64(bits);
		}
	}
}

AVX2 static void scatter_avx2(const struct stride_shuffles *shuffles, const uint8_t *from,
			      size_t count, const uint8_t *bitmap, uint8_t *to)
{
	for (const uint8_t *end = to + count; to < end; to += 512, bitmap += 64) {
#pragma GCC unroll 16
		for (size_t at = 0; at < 512; at += sizeof(__m256i))
			_mm256_storeu_si256((void *)(to + at), _mm256_setzero_si256());
		for (uint64_t words = marked_words_avx2(bitmap); words; words &= words - 1) {
			size_t word = _tzcnt_u64(words), bits = bitmap[word];
			shuffle_word(from, &shuffles->scatter[bits], to + word * STRIDE_WORD);
			from += _mm_popcnt_u64(bits);
		}
	}
}

AVX512 static void mark_avx512(const uint8_t *from, size_t count, uint8_t *bitmap)
{
	for (size_t i = 0; i < count / 64; i++) {
		__m512i bytes = _mm512_loadu_si512(from + 64 * i);
		uint64_t bits = _mm512_test_epi8_mask(bytes, bytes);
		memcpy(bitmap + i * sizeof bits, &bits, sizeof bits);
	}
}

// VPCOMPRESSB goes through a register, because its form that stores is very slow on Zen 4.
AVX512 static void gather_avx512(const struct stride_shuffles *shuffles, const uint8_t *from,
				 size_t count, const uint8_t *bitmap, uint8_t *to)
{
	(void)shuffles;
	for (size_t i = 0; i < count / 64; i++) {
		uint64_t bits = stride_word(bitmap + i * sizeof bits);
		unsigned kept = (unsigned)_mm_popcnt_u64(bits);
		_mm512_mask_storeu_epi8(
			to, _bzhi_u64(UINT64_MAX, kept),
			_mm512_maskz_compress_epi8(bits, _mm512_loadu_si512(from + 64 * i)));
		to += kept;
	}
}

AVX512 static void scatter_avx512(const struct stride_shuffles *shuffles, const uint8_t *from,
				  size_t count, const uint8_t *bitmap, uint8_t *to)
{
	(void)shuffles;
	for (size_t i = 0; i < count / 64; i++) {
		uint64_t bits = stride_word(bitmap + i * sizeof bits);
		_mm512_storeu_si512(to + 64 * i, _mm512_maskz_expandloadu_epi8(bits, from));
		from += _mm_popcnt_u64(bits);
	}
}

static const struct stride_path *arch_stride_path(unsigned rank)
{
	static const struct stride_path paths[] = {
		{search_avx2, predict_avx2, restore_avx2, count_marks_avx2, mark_avx512,
		 gather_avx512, scatter_avx512},
		{search_avx2, predict_avx2, restore_avx2, count_marks_avx2, mark_avx2, gather_avx2,
		 scatter_avx2},
	};
	rank += X86_AVX512 - x86_level();
	return rank < sizeof paths / sizeof *paths ? &paths[rank] : NULL;
}

#endif
