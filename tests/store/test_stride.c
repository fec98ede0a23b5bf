// The stride codec, on made-up objects and on damaged input.
#include "space/span.h"
#include "store/stride.h"
#include "support/support.h"

#include <string.h>

TestSuite(stride, .timeout = 120);

static struct stride_codec codec, portable = {.portable = true};
static char page[PAGE], packed[2 * PAGE], back[PAGE];

// Objects of one size, each like the one before but for one byte in `rarity`.
static void fill(size_t object_bytes, long rarity)
{
	for (size_t i = 0; i < PAGE; i++)
		page[i] = (char)(i < object_bytes || lrand48() % rarity == 0
					 ? lrand48()
					 : page[i - object_bytes]);
}

static size_t round_trip(size_t most)
{
	memset(packed, '!', sizeof packed);
	size_t size = stride_compress(&codec, page, packed, most);
	cr_assert(size <= most && packed[most] == '!');
	cr_assert(!size ||
		  (stride_decompress(&codec, packed, size, back) && !memcmp(back, page, PAGE)));
	char same[sizeof packed];
	cr_assert(stride_compress(&portable, page, same, most) == size &&
		  !memcmp(same, packed, size));
	memset(back, 0, PAGE);
	cr_assert(!size ||
		  (stride_decompress(&portable, packed, size, back) && !memcmp(back, page, PAGE)));
	return size;
}

Test(stride, finds_objects_of_every_size_up_to_512_bytes)
{
	for (size_t bytes = 8; bytes <= 512; bytes += 8) {
		fill(bytes, 64);
		cr_assert_gt(round_trip(PAGE / 4), 0, "objects of %zu bytes", bytes);
	}
}

Test(stride, any_page_comes_back_or_is_refused)
{
	unsigned taken = 0, trials = 5000;
	for (unsigned i = 0; i < trials; i++) {
		fill(1 + lrand48() % 600, 1L << lrand48() % 12);
		taken += round_trip(lrand48() % (sizeof packed - 1)) > 0;
	}
	cr_assert(taken > trials / 4 && taken < trials);
}

Test(stride, refuses_random_bytes)
{
	fill(PAGE, 1);
	cr_assert_eq(round_trip(PAGE), 0);
}

// The buffers are exact, for the sanitizers.
Test(stride, damaged_bytes_stay_within_the_buffers)
{
	for (int i = 0; i < 5000; i++) {
		fill(8 * (1 + lrand48() % 64), 16);
		size_t whole = round_trip(sizeof packed - 1), size = lrand48() % sizeof packed;
		char *bytes = memcpy(malloc(size + 1), packed, size), *out = malloc(PAGE);
		cr_assert_eq(stride_decompress(&codec, bytes, size, out), size == whole);
		for (long flips = 1L << lrand48() % 12; size && flips; flips--)
			bytes[lrand48() % size] = (char)(i % 2 ? lrand48() : -1);
		stride_decompress(&codec, bytes, size, out);
		free(bytes);
		free(out);
	}
}
