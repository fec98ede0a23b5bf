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

#include ARCH_HEADER(stride.h)

// What the first object is compared with.
static const uint8_t zeros[MAX_STRIDE_WORDS * WORD];

static bool is_ready(struct stride_codec *codec)
{
	if (codec->state != STRIDE_UNTRIED)
		return codec->state == STRIDE_READY;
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
	bool supported = has_vectors();
	codec->state = supported ? STRIDE_READY : STRIDE_UNSUPPORTED;
	return supported;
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
	to = pack_run(codec, from, zeros, lead, bitmap, to);
	return pack_run(codec, from + lead, from + lead - stride, bytes - lead,
			bitmap + lead / WORD, to);
}

static const uint8_t *unpack(const struct stride_codec *codec, const uint8_t *from, size_t bytes,
			     size_t stride, const uint8_t *bitmap, uint8_t *to)
{
	size_t lead = lead_bytes(stride);
	from = unpack_run(codec, from, zeros, lead, bitmap, to);
	return unpack_run(codec, from, to + lead - stride, bytes - lead, bitmap + lead / WORD,
			  to + lead);
}

size_t stride_compress(struct stride_codec *codec, const char *page, char *out, size_t most)
{
	if (!is_ready(codec))
		return 0;
	const uint8_t *from = (const uint8_t *)page;
	size_t differing, words = find_stride(from, &differing);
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
	if (!is_ready(codec) || size < HEADER_BYTES || size > MAX_BYTES)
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
