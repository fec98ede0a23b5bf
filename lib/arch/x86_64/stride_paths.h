// The inner loops of lib/store/stride.c in AVX2. That file includes this one after its constants.
#ifndef ARCH_X86_64_STRIDE_PATHS_H
#define ARCH_X86_64_STRIDE_PATHS_H

#include <immintrin.h>

#define VECTORS __attribute__((target("avx2,popcnt")))

// Returns the stride, in words, at which most bytes of the sample repeat. Sets `*differing` to how
// many bytes do not.
VECTORS static size_t find_stride(const uint8_t *page, size_t *differing)
{
	const uint8_t *sample = page + PAGE / 2;
	size_t best_words = MIN_STRIDE_WORDS, most_equal = 0;
	for (size_t words = MIN_STRIDE_WORDS; words <= MAX_STRIDE_WORDS; words++) {
		size_t equal = 0;
#pragma GCC unroll 6
		for (const uint8_t *at = sample; at < sample + SAMPLE_BYTES;
		     at += sizeof(__m256i)) {
			__m256i same = _mm256_cmpeq_epi8(
				_mm256_loadu_si256((const void *)(at - words * WORD)),
				_mm256_loadu_si256((const void *)at));
			equal += (size_t)__builtin_popcount((unsigned)_mm256_movemask_epi8(same));
		}
		if (equal > most_equal) {
			most_equal = equal;
			best_words = words;
		}
	}
	*differing = SAMPLE_BYTES - most_equal;
	return best_words;
}

VECTORS static inline __m128i load_pair(const void *first, const void *second)
{
	return _mm_castps_si128(_mm_loadh_pi(_mm_castsi128_ps(_mm_loadu_si64(first)), second));
}

// XORs `from` with `earlier`, writes the non-zero bytes to `to`, and marks them in `bitmap`.
// Returns the end of the output, and may write up to a word beyond that.
VECTORS static uint8_t *pack_run(const struct stride_codec *codec, const uint8_t *from,
				 const uint8_t *earlier, size_t bytes, uint8_t *bitmap, uint8_t *to)
{
#pragma GCC unroll 8
	for (size_t i = 0; i < bytes / PAIR; i++) {
		__m128i change = _mm_xor_si128(_mm_loadu_si128((const void *)(from + i * PAIR)),
					       _mm_loadu_si128((const void *)(earlier + i * PAIR)));
		uint16_t bits =
			(uint16_t)~_mm_movemask_epi8(_mm_cmpeq_epi8(change, _mm_setzero_si128()));
		memcpy(bitmap + 2 * i, &bits, sizeof bits);
		size_t low = bits & UINT8_MAX, high = bits >> 8;
		__m128i kept = _mm_shuffle_epi8(
			change, load_pair(&codec->gather[0][low], &codec->gather[1][high]));
		_mm_storeu_si64(to, kept);
		to += __builtin_popcountl(low);
		_mm_storeh_pi((void *)to, _mm_castsi128_ps(kept));
		to += __builtin_popcountl(high);
	}
	return to;
}

// Reverses pack_run(). Returns the end of the input that it used, and may read up to a word beyond
// that.
VECTORS static const uint8_t *unpack_run(const struct stride_codec *codec, const uint8_t *from,
					 const uint8_t *earlier, size_t bytes,
					 const uint8_t *bitmap, uint8_t *to)
{
#pragma GCC unroll 8
	for (size_t i = 0; i < bytes / PAIR; i++) {
		size_t low = bitmap[2 * i], high = bitmap[2 * i + 1];
		const uint8_t *second = from + __builtin_popcountl(low);
		__m128i change = _mm_shuffle_epi8(
			load_pair(from, second),
			load_pair(&codec->scatter[0][low], &codec->scatter[1][high]));
		_mm_storeu_si128(
			(void *)(to + i * PAIR),
			_mm_xor_si128(change, _mm_loadu_si128((const void *)(earlier + i * PAIR))));
		from = second + __builtin_popcountl(high);
	}
	return from;
}

// Returns the loops of this file, or NULL if the processor cannot run them.
static const struct stride_loops *vector_loops(void)
{
	static const struct stride_loops loops = {find_stride, pack_run, unpack_run};
	__builtin_cpu_init();
	return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("popcnt") ? &loops : NULL;
}

#endif
