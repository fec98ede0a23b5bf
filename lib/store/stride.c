#include "store/stride.h"

#include "arch/arch.h"
#include "space/span.h"

#include <string.h>

enum {
	WORD = 8,
	PAIR = 2 * WORD, // what one step codes
	// A pair is made from the pair one stride before it, so the two must not overlap.
	MIN_STRIDE_WORDS = 2,
	MAX_STRIDE_WORDS = 64, // Every stride up to this is tried, so it bounds the search.
	BITMAP_BYTES = PAGE / WORD,
	HEADER_BYTES = 1 + BITMAP_BYTES / WORD,
	MAX_BYTES = HEADER_BYTES + BITMAP_BYTES + PAGE,
	// Strides are compared on this many bytes from the middle of the page.
	SAMPLE_BYTES = 192,
	// PSHUFB makes a zero of a byte whose index has the top bit set.
	ZERO_INDEX = 0x80,
};

// The inner loops. Every set of them gives the same bytes.
struct stride_loops {
	// Returns the stride, in words, at which most bytes of the sample repeat. Sets `*differing`
	// to how many bytes do not.
	size_t (*find)(const uint8_t *page, size_t *differing);

	// XORs `from` with `earlier`, writes the non-zero bytes to `to`, and marks them in
	// `bitmap`. Returns the end of the output, and may write up to a word beyond that.
	uint8_t *(*pack)(const struct stride_codec *codec, const uint8_t *from,
			 const uint8_t *earlier, size_t bytes, uint8_t *bitmap, uint8_t *to);

	// Reverses `pack`. Returns the end of the input that it used, and may read up to a word
	// beyond that.
	const uint8_t *(*unpack)(const struct stride_codec *codec, const uint8_t *from,
				 const uint8_t *earlier, size_t bytes, const uint8_t *bitmap,
				 uint8_t *to);
};

#if __has_include(ARCH_HEADER(stride_paths.h))
#include ARCH_HEADER(stride_paths.h)
#else
#define vector_loops() NULL
#endif

static size_t find_portably(const uint8_t *page, size_t *differing)
{
	const uint8_t *sample = page + PAGE / 2;
	size_t best_words = MIN_STRIDE_WORDS, most_equal = 0;
	for (size_t words = MIN_STRIDE_WORDS; words <= MAX_STRIDE_WORDS; words++) {
		const uint8_t *earlier = sample - words * WORD;
		uint8_t equal = 0;
		for (size_t i = 0; i < SAMPLE_BYTES; i++)
			equal += sample[i] == earlier[i];
		if (equal > most_equal) {
			most_equal = equal;
			best_words = words;
		}
	}
	*differing = SAMPLE_BYTES - most_equal;
	return best_words;
}

static uint8_t *pack_portably(const struct stride_codec *codec, const uint8_t *from,
			      const uint8_t *earlier, size_t bytes, uint8_t *bitmap, uint8_t *to)
{
	(void)codec;
	memset(bitmap, 0, bytes / WORD);
	for (size_t i = 0; i < bytes; i++) {
		bool differs = from[i] != earlier[i];
		bitmap[i / WORD] |= differs << i % WORD;
		*to = from[i] ^ earlier[i];
		to += differs;
	}
	return to;
}

static const uint8_t *unpack_portably(const struct stride_codec *codec, const uint8_t *from,
				      const uint8_t *earlier, size_t bytes, const uint8_t *bitmap,
				      uint8_t *to)
{
	(void)codec;
	for (size_t i = 0; i < bytes; i++)
		to[i] = earlier[i] ^ (bitmap[i / WORD] >> i % WORD & 1 ? *from++ : 0);
	return from;
}

static const struct stride_loops portable_loops = {find_portably, pack_portably, unpack_portably};

// What the first object is compared with.
static const uint8_t zeros[MAX_STRIDE_WORDS * WORD];

static void prepare(struct stride_codec *codec)
{
	if (codec->loops)
		return;
	for (size_t half = 0; half < 2; half++) {
		for (unsigned bits = 0; bits < 256; bits++) {
			uint64_t *gather = &codec->gather[half][bits],
				 *scatter = &codec->scatter[half][bits];
			for (uint64_t byte = 0, kept = 0; byte < WORD; byte++) {
				bool is_kept = bits >> byte & 1;
				*gather |= is_kept ? (half * WORD + byte) << 8 * kept : 0;
				*scatter |= (is_kept ? half * WORD + kept++ : ZERO_INDEX)
					    << 8 * byte;
			}
		}
	}
	codec->loops = codec->portable ? NULL : vector_loops();
	if (!codec->loops)
		codec->loops = &portable_loops;
}

// Returns the stride for coding the bitmap, which has a byte for each word: the least multiple of
// the page's stride that spans a pair.
static size_t bitmap_stride(size_t stride_words)
{
	return (PAIR + stride_words - 1) / stride_words * stride_words;
}

// Returns how many bytes at the start are compared with zeros: the first object, in whole pairs.
static size_t lead_bytes(size_t stride)
{
	return (stride + PAIR - 1) / PAIR * PAIR;
}

static uint8_t *pack(const struct stride_codec *codec, const uint8_t *from, size_t bytes,
		     size_t stride, uint8_t *bitmap, uint8_t *to)
{
	size_t lead = lead_bytes(stride);
	to = codec->loops->pack(codec, from, zeros, lead, bitmap, to);
	return codec->loops->pack(codec, from + lead, from + lead - stride, bytes - lead,
				  bitmap + lead / WORD, to);
}

static const uint8_t *unpack(const struct stride_codec *codec, const uint8_t *from, size_t bytes,
			     size_t stride, const uint8_t *bitmap, uint8_t *to)
{
	size_t lead = lead_bytes(stride);
	from = codec->loops->unpack(codec, from, zeros, lead, bitmap, to);
	return codec->loops->unpack(codec, from, to + lead - stride, bytes - lead,
				    bitmap + lead / WORD, to + lead);
}

size_t stride_compress(struct stride_codec *codec, const char *page, char *out, size_t most)
{
	prepare(codec);
	const uint8_t *from = (const uint8_t *)page;
	size_t differing, words = codec->loops->find(from, &differing);
	if (differing * PAGE > most * SAMPLE_BYTES)
		return 0;

	uint8_t bitmap[BITMAP_BYTES], kept[PAGE + WORD], head[HEADER_BYTES + BITMAP_BYTES + WORD];
	size_t kept_bytes = (size_t)(pack(codec, from, PAGE, words * WORD, bitmap, kept) - kept);
	head[0] = (uint8_t)words;
	const uint8_t *end = pack(codec, bitmap, BITMAP_BYTES, bitmap_stride(words), head + 1,
				  head + HEADER_BYTES);
	size_t head_bytes = (size_t)(end - head);
	if (head_bytes + kept_bytes > most)
		return 0;
	memcpy(out, head, head_bytes);
	memcpy(out + head_bytes, kept, kept_bytes);
	return head_bytes + kept_bytes;
}

bool stride_decompress(struct stride_codec *codec, const char *bytes, size_t size, char *page)
{
	prepare(codec);
	if (size < HEADER_BYTES || size > MAX_BYTES)
		return false;
	// No bitmap, however damaged, leads beyond this copy. One that leads beyond `size` fails.
	uint8_t copy[MAX_BYTES + WORD], bitmap[BITMAP_BYTES] = {0};
	memcpy(copy, bytes, size);
	size_t words = copy[0];
	if (words < MIN_STRIDE_WORDS || words > MAX_STRIDE_WORDS)
		return false;
	const uint8_t *from = unpack(codec, copy + HEADER_BYTES, BITMAP_BYTES, bitmap_stride(words),
				     copy + 1, bitmap);
	return unpack(codec, from, PAGE, words * WORD, bitmap, (uint8_t *)page) == copy + size;
}
