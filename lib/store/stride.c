#include "store/stride.h"

#include "space/span.h"

#if __has_include(ARCH_HEADER(stride_paths.h))
#include ARCH_HEADER(stride_paths.h)
#else
static const struct stride_path *arch_stride_path(unsigned rank)
{
	(void)rank;
	return NULL;
}
#endif

enum {
	WORD = STRIDE_WORD,
	BITMAP_BYTES = PAGE / 8,
	SECOND_BYTES = BITMAP_BYTES / 8,
	THIRD_BYTES = SECOND_BYTES / 8,
	TRAILER_BYTES = THIRD_BYTES + sizeof(struct stride_shape),

	// The two predictions are compared on this many bytes.
	SAMPLE_BYTES = 512,

	// A sample needs two objects before it. The last one ends with the page.
	FIRST_SAMPLE = 2 * STRIDE_MAX_WORDS * WORD,
	SAMPLE_SPACING = (PAGE - SAMPLE_BYTES - FIRST_SAMPLE) / (STRIDE_PLACES - 1),

	// A shuffle makes a zero of a byte with this index.
	ZERO_INDEX = 0x80,
};

static size_t search_portably(const uint8_t *sample)
{
	size_t best_words = STRIDE_MIN_WORDS, most_equal = 0;
	for (size_t words = STRIDE_MIN_WORDS; words <= STRIDE_MAX_WORDS; words++) {
		const uint8_t *earlier = sample - words * WORD;
		uint8_t equal = 0; // A count of one byte lets the compiler use vectors.
		_Static_assert(STRIDE_SEARCH_BYTES <= UINT8_MAX, "the count fits");
		for (size_t i = 0; i < STRIDE_SEARCH_BYTES; i++)
			equal += sample[i] == earlier[i];
		if (equal > most_equal) {
			most_equal = equal;
			best_words = words;
		}
	}
	return best_words;
}

static void mark_portably(const uint8_t *from, size_t count, uint8_t *bitmap)
{
	const uint64_t low_bits = 0x7f7f7f7f7f7f7f7f;
	for (size_t i = 0; i < count / WORD; i++) {
		// The sum carries into the top bit of each byte that has another bit set. The
		// product brings the eight top bits together.
		uint64_t word = stride_word(from + i * WORD);
		uint64_t top_bits = (((word & low_bits) + low_bits) | word) & ~low_bits;
		bitmap[i] = (uint8_t)(top_bits * 0x0002040810204081 >> 56);
	}
}

static void gather_portably(const struct stride_shuffles *shuffles, const uint8_t *from,
			    size_t count, const uint8_t *bitmap, uint8_t *to)
{
	(void)shuffles;
	for (size_t at = 0; at < count; at += 64)
		for (uint64_t bits = stride_word(bitmap + at / 8); bits; bits &= bits - 1)
			*to++ = from[at + (size_t)__builtin_ctzll(bits)];
}

static void scatter_portably(const struct stride_shuffles *shuffles, const uint8_t *from,
			     size_t count, const uint8_t *bitmap, uint8_t *to)
{
	(void)shuffles;
	for (size_t at = 0; at < count; at += 64) {
		memset(to + at, 0, 64);
		for (uint64_t bits = stride_word(bitmap + at / 8); bits; bits &= bits - 1)
			to[at + (size_t)__builtin_ctzll(bits)] = *from++;
	}
}

static void predict_portably(const uint8_t *from, size_t count, size_t stride, bool linear,
			     uint8_t *to)
{
	stride_predict(from, count, stride, linear, to);
}

static void restore_portably(const uint8_t *from, size_t count, size_t stride, bool linear,
			     uint8_t *to)
{
	stride_restore(from, count, stride, linear, to);
}

static size_t count_marks_portably(const uint8_t *bitmap, size_t count)
{
	return stride_count_marks(bitmap, count);
}

// These loops also take a `count` of 64, so every path leaves the second bitmap to them.
static const struct stride_path portable = {
	search_portably, predict_portably, restore_portably, count_marks_portably,
	mark_portably,	 gather_portably,  scatter_portably,
};

bool stride_take_path(struct stride_codec *codec, unsigned rank)
{
	const struct stride_path *path = arch_stride_path(rank);
	if (!path && rank && !arch_stride_path(rank - 1))
		return false;
	codec->path = path ? path : &portable;
	for (unsigned bits = 0; bits < 256; bits++) {
		uint64_t gather = 0, scatter = 0;
		for (uint64_t byte = 0, kept = 0; byte < WORD; byte++) {
			bool is_kept = bits >> byte & 1;
			gather |= is_kept ? byte << 8 * kept : 0;
			scatter |= (is_kept ? kept++ : ZERO_INDEX) << 8 * byte;
		}
		codec->shuffles.gather[bits] = gather;
		codec->shuffles.scatter[bits] = scatter;
	}
	return true;
}

static const struct stride_path *path_of(struct stride_codec *codec)
{
	if (!codec->path)
		stride_take_path(codec, 0);
	return codec->path;
}

// Returns the stride for coding the bitmap, which has a byte for each word: the least multiple of
// the page's stride that spans a vector.
static size_t bitmap_stride(struct stride_shape shape)
{
	size_t words = shape.words;
	return (STRIDE_VECTOR + words - 1) / words * words;
}

// Returns how many bytes of the sample are mispredicted.
static size_t count_misses(const struct stride_path *path, const uint8_t *sample, size_t stride,
			   bool linear)
{
	uint8_t changes[FIRST_SAMPLE + SAMPLE_BYTES], bitmap[SAMPLE_BYTES / 8];
	size_t lead = 2 * stride;
	path->predict(sample - lead, lead + SAMPLE_BYTES, stride, linear, changes);
	path->mark(changes + lead, SAMPLE_BYTES, bitmap);
	return path->count_marks(bitmap, SAMPLE_BYTES);
}

struct stride_shape stride_find_shape(struct stride_codec *codec, const char *page, unsigned place)
{
	const struct stride_path *path = path_of(codec);
	const uint8_t *sample =
		(const uint8_t *)page + FIRST_SAMPLE + (size_t)place * SAMPLE_SPACING;
	size_t words = path->search(sample);
	size_t misses = count_misses(path, sample, words * WORD, true);
	if (misses >= count_misses(path, sample, words * WORD, false))
		return (struct stride_shape){.words = (uint8_t)words};

	// The search favours a multiple of the objects' size, at which the low byte of a counter
	// comes round again. Linear prediction has no need of that, and stores its first two
	// strides whole.
	while (words % 2 == 0 && words / 2 >= STRIDE_MIN_WORDS &&
	       count_misses(path, sample, words / 2 * WORD, true) <= misses)
		words /= 2;
	return (struct stride_shape){.words = (uint8_t)words, .linear = true};
}

size_t stride_compress(struct stride_codec *codec, const char *page, struct stride_shape shape,
		       char *out, size_t most)
{
	const struct stride_path *path = path_of(codec);
	_Alignas(64) uint8_t changes[PAGE], bitmap[BITMAP_BYTES], bitmap_changes[BITMAP_BYTES];
	uint8_t second[SECOND_BYTES], third[THIRD_BYTES];
	path->predict((const uint8_t *)page, PAGE, (size_t)shape.words * WORD, shape.linear,
		      changes);
	path->mark(changes, PAGE, bitmap);
	path->predict(bitmap, BITMAP_BYTES, bitmap_stride(shape), false, bitmap_changes);
	path->mark(bitmap_changes, BITMAP_BYTES, second);
	mark_portably(second, SECOND_BYTES, third);

	size_t bitmap_at = path->count_marks(bitmap, PAGE);
	size_t second_at = bitmap_at + path->count_marks(second, BITMAP_BYTES);
	size_t third_at = second_at + stride_count_marks(third, SECOND_BYTES);
	if (third_at + TRAILER_BYTES > most)
		return 0;
	uint8_t *to = (uint8_t *)out;
	path->gather(&codec->shuffles, changes, PAGE, bitmap, to);
	path->gather(&codec->shuffles, bitmap_changes, BITMAP_BYTES, second, to + bitmap_at);
	gather_portably(NULL, second, SECOND_BYTES, third, to + second_at);
	memcpy(to + third_at, third, THIRD_BYTES);
	memcpy(to + third_at + THIRD_BYTES, &shape, sizeof shape);
	return third_at + TRAILER_BYTES;
}

bool stride_decompress(struct stride_codec *codec, const char *bytes, size_t size, char *page)
{
	const struct stride_path *path = path_of(codec);
	const uint8_t *from = (const uint8_t *)bytes;
	if (size < TRAILER_BYTES)
		return false;
	size_t at = size - TRAILER_BYTES;
	uint8_t second[SECOND_BYTES], third[THIRD_BYTES];
	struct stride_shape shape;
	memcpy(third, from + at, THIRD_BYTES);
	memcpy(&shape, from + at + THIRD_BYTES, sizeof shape);
	if (shape.words < STRIDE_MIN_WORDS || shape.words > STRIDE_MAX_WORDS)
		return false;

	if (__builtin_sub_overflow(at, stride_count_marks(third, SECOND_BYTES), &at))
		return false;
	scatter_portably(NULL, from + at, SECOND_BYTES, third, second);

	_Alignas(64) uint8_t changes[PAGE], bitmap[BITMAP_BYTES];
	if (__builtin_sub_overflow(at, path->count_marks(second, BITMAP_BYTES), &at))
		return false;
	path->scatter(&codec->shuffles, from + at, BITMAP_BYTES, second, changes);
	path->restore(changes, BITMAP_BYTES, bitmap_stride(shape), false, bitmap);

	if (at != path->count_marks(bitmap, PAGE))
		return false;
	path->scatter(&codec->shuffles, from, PAGE, bitmap, changes);
	path->restore(changes, PAGE, (size_t)shape.words * WORD, shape.linear, (uint8_t *)page);
	return true;
}
