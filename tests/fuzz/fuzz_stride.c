// The input is both compressed bytes, which may be damaged, and the pattern of a page. Every path
// of the stride codec must make the same of each.
#include "fuzz.h"
#include "space/span.h"
#include "store/stride.h"

#include <string.h>

enum { MAX_PATHS = 4 };

static struct stride_codec codecs[MAX_PATHS];
static unsigned paths;

static void decompress_alike(const char *bytes, size_t size)
{
	char first[PAGE], other[PAGE];
	bool made = stride_decompress(&codecs[0], bytes, size, first);
	for (unsigned i = 1; i < paths; i++) {
		REQUIRE(stride_decompress(&codecs[i], bytes, size, other) == made);
		REQUIRE(!made || !memcmp(first, other, PAGE));
	}
}

// Also decompresses the result with its byte at `damage`, counted from the end, inverted.
static void round_trip(const char *page, struct stride_shape shape, size_t damage)
{
	char first[2 * PAGE], back[PAGE];
	size_t size = stride_compress(&codecs[0], page, shape, first, sizeof first);
	REQUIRE(size);
	char *exact = malloc(size);
	REQUIRE(exact);
	for (unsigned i = 0; i < paths; i++) {
		REQUIRE(!stride_compress(&codecs[i], page, shape, exact, size - 1));
		REQUIRE(stride_compress(&codecs[i], page, shape, exact, size) == size);
		REQUIRE(!memcmp(exact, first, size));
		REQUIRE(stride_decompress(&codecs[i], exact, size, back));
		REQUIRE(!memcmp(back, page, PAGE));
	}
	exact[size - 1 - damage % size] ^= -1;
	decompress_alike(exact, size);
	free(exact);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t count)
{
	while (paths < MAX_PATHS && stride_take_path(&codecs[paths], paths))
		paths++;
	decompress_alike((const char *)bytes, count);
	if (count < 2)
		return 0;

	char page[PAGE];
	for (size_t at = 0; at < PAGE; at += count)
		memcpy(page + at, bytes, smaller(count, PAGE - at));
	unsigned place = count % STRIDE_PLACES;
	struct stride_shape shape = stride_find_shape(&codecs[0], page, place);
	for (unsigned i = 1; i < paths; i++) {
		struct stride_shape same = stride_find_shape(&codecs[i], page, place);
		REQUIRE(same.words == shape.words && same.linear == shape.linear);
	}
	round_trip(page, shape, bytes[1]);
	shape.words = STRIDE_MIN_WORDS + bytes[0] / 2 % (STRIDE_MAX_WORDS - STRIDE_MIN_WORDS + 1);
	shape.linear = bytes[0] % 2;
	round_trip(page, shape, bytes[1]);
	return 0;
}
