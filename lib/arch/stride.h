// The inner loops of the stride codec (store/stride.h). A *path* is one set of them, and every path
// gives the same bytes.
//
// A processor's folder may have a stride_paths.h, which defines this function:
//
//   // Returns the path of this `rank` among those that the processor can run, the fastest being
//   // 0. Returns NULL if there are not so many.
//   static const struct stride_path *arch_stride_path(unsigned rank);
//
// Without one, the codec takes the portable path of store/stride.c.
#ifndef ARCH_STRIDE_H
#define ARCH_STRIDE_H

#include "arch/arch.h"

#include <stddef.h>
#include <string.h>

enum {
	STRIDE_WORD = 8,
	STRIDE_VECTOR = 32,

	// A vector is predicted from the vector one stride before it, so the two must not overlap.
	// Smaller objects are coded several at a time.
	STRIDE_MIN_WORDS = STRIDE_VECTOR / STRIDE_WORD,
	STRIDE_MAX_WORDS = 64,	   // Every stride up to this is tried, so it bounds the search.
	STRIDE_SEARCH_BYTES = 192, // how many bytes the strides are compared on
};

// The operands of a byte shuffle such as PSHUFB or TBL, by a word's byte of the bitmap. Each table
// has a spare element, so that 16 bytes can be loaded from any other.
struct stride_shuffles {
	uint64_t gather[256 + 1];  // leave out the zeros
	uint64_t scatter[256 + 1]; // put the zeros back
};

// A bitmap has one bit for each byte, the lowest bit first. Every `count` is a multiple of 512.
struct stride_path {
	// Returns the least stride, in words, at which most bytes of `sample` repeat earlier ones.
	size_t (*search)(const uint8_t *sample);

	// These are the functions below of the same names, compiled for the path's instructions.
	void (*predict)(const uint8_t *from, size_t count, size_t stride, bool linear, uint8_t *to);
	void (*restore)(const uint8_t *from, size_t count, size_t stride, bool linear, uint8_t *to);
	size_t (*count_marks)(const uint8_t *bitmap, size_t count);

	// Marks in `bitmap` which of the `count` bytes at `from` are not zero.
	void (*mark)(const uint8_t *from, size_t count, uint8_t *bitmap);

	// Copies the marked bytes of `from` to `to`, end to end. May write up to a word too many.
	void (*gather)(const struct stride_shuffles *shuffles, const uint8_t *from, size_t count,
		       const uint8_t *bitmap, uint8_t *to);

	// Reverses `gather`, and makes the other bytes zero. May read up to a word too many.
	void (*scatter)(const struct stride_shuffles *shuffles, const uint8_t *from, size_t count,
			const uint8_t *bitmap, uint8_t *to);
};

// Lanes of 32 bits suit pointers too, whose upper halves seldom change.
typedef uint32_t stride_vector __attribute__((vector_size(STRIDE_VECTOR), aligned(1), may_alias));
#define STRIDE_AT(bytes) (*(stride_vector *)(bytes))
#define STRIDE_INLINE static inline __attribute__((always_inline))

// Returns the word at `bytes`, which need not be aligned.
STRIDE_INLINE uint64_t stride_word(const uint8_t *bytes)
{
	uint64_t word;
	memcpy(&word, bytes, sizeof word);
	return word;
}

// Writes to `to` the XOR of the vector at `from` and its prediction from the bytes before `place`.
STRIDE_INLINE void stride_xor(const uint8_t *from, const uint8_t *place, size_t stride, bool linear,
			      uint8_t *to)
{
	stride_vector prediction = STRIDE_AT(place - stride);
	if (linear)
		prediction += prediction - STRIDE_AT(place - 2 * stride);
	STRIDE_AT(to) = STRIDE_AT(from) ^ prediction;
}

// Codes the bytes from `start` to `end`, which are at least a vector apart.
STRIDE_INLINE void stride_predict_range(const uint8_t *from, size_t start, size_t end,
					size_t stride, bool linear, uint8_t *to)
{
	size_t last = end - STRIDE_VECTOR;
#pragma GCC unroll 8
	for (size_t at = start; at < last; at += STRIDE_VECTOR)
		stride_xor(from + at, from + at, stride, linear, to + at);
	stride_xor(from + last, from + last, stride, linear, to + last);
}

// Writes to `to` the XOR of the `count` bytes at `from` and their prediction. The first object is
// predicted to be zero, and each other to equal the one before. If `linear`, each from the third on
// is instead predicted to change as much as the one before did, and `stride` is in whole lanes.
STRIDE_INLINE void stride_predict(const uint8_t *from, size_t count, size_t stride, bool linear,
				  uint8_t *to)
{
	for (size_t at = 0; at < stride; at += STRIDE_VECTOR)
		STRIDE_AT(to + at) = STRIDE_AT(from + at);
	stride_predict_range(from, stride, linear ? 2 * stride : count, stride, false, to);
	if (linear)
		stride_predict_range(from, 2 * stride, count, stride, true, to);
}

// Restores the vector at the offset `at` of every object. The predictions stay in registers: a
// load that spans two recent stores would wait for both to reach the cache.
STRIDE_INLINE void stride_restore_column(const uint8_t *from, size_t at, size_t count,
					 size_t stride, bool linear, uint8_t *to)
{
	stride_vector last = STRIDE_AT(from + at), change = {0};
	STRIDE_AT(to + at) = last;
	unsigned objects = (unsigned)(count - STRIDE_VECTOR - at) / (unsigned)stride;
#pragma GCC unroll 4
	for (unsigned i = 0; i < objects; i++) {
		at += stride;
		stride_vector next = STRIDE_AT(from + at) ^ (last + change);
		if (linear)
			change = next - last;
		STRIDE_AT(to + at) = last = next;
	}
}

// Reverses stride_predict(). The two buffers must not overlap.
STRIDE_INLINE void stride_restore(const uint8_t *from, size_t count, size_t stride, bool linear,
				  uint8_t *to)
{
	for (size_t column = 0; column < stride; column += STRIDE_VECTOR) {
		size_t at = column + STRIDE_VECTOR < stride ? column : stride - STRIDE_VECTOR;
		if (linear)
			stride_restore_column(from, at, count, stride, true, to);
		else
			stride_restore_column(from, at, count, stride, false, to);
	}
	size_t last = count - STRIDE_VECTOR; // A column may have stopped short of the end.
	stride_xor(from + last, to + last, stride, linear, to + last);
}

// Returns how many of `count` bytes are marked in `bitmap`.
STRIDE_INLINE size_t stride_count_marks(const uint8_t *bitmap, size_t count)
{
	size_t marks = 0;
#pragma GCC unroll 8
	for (size_t i = 0; i < count / 64; i++)
		marks += (size_t)__builtin_popcountll(stride_word(bitmap + i * STRIDE_WORD));
	return marks;
}

#endif
