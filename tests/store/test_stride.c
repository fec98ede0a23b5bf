// The stride codec, on every path that this processor can run, with made-up objects and with
// damaged input.
#include "space/span.h"
#include "store/stride.h"
#include "support/support.h"

#include <string.h>
#include <sys/mman.h>

enum { MAX_PATHS = 4, ROOM = 2 * PAGE };

static struct stride_codec codecs[MAX_PATHS];
static unsigned paths;
static char packed[ROOM];

// Each of these is followed by a guard page. The two pages are also preceded by one.
static char *page, *back, *room;

static char *map_guarded(size_t bytes)
{
	char *memory = mmap(NULL, bytes + 2 * PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	cr_assert(memory != MAP_FAILED && !mprotect(memory + PAGE, bytes, PROT_READ | PROT_WRITE));
	return memory + PAGE;
}

static void start(void)
{
	srand48(1);
	while (stride_take_path(&codecs[paths], paths))
		cr_assert_lt(++paths, MAX_PATHS);
	cr_assert_gt(paths, 0);
	page = map_guarded(PAGE);
	back = map_guarded(PAGE);
	room = map_guarded(ROOM);
}

TestSuite(stride, .init = start, .timeout = 120);

// Objects of one size, each like the one before but for one byte in `rarity`.
static void fill(size_t object_bytes, long rarity)
{
	for (size_t i = 0; i < PAGE; i++)
		page[i] = (char)(i < object_bytes || lrand48() % rarity == 0
					 ? lrand48()
					 : page[i - object_bytes]);
}

// Returns a copy of the first `size` bytes of `packed` that ends at a guard page.
static char *before_guard(size_t size)
{
	return memcpy(room + ROOM - size, packed, size);
}

// Checks that every path gives the same bytes and gets the page back. Leaves the bytes in `packed`.
static size_t round_trip_as(struct stride_shape shape, size_t most)
{
	size_t size = stride_compress(&codecs[0], page, shape, packed, most);
	cr_assert_leq(size, most);
	for (unsigned i = 0; i < paths; i++) {
		size_t exact = size ? size : most;
		char *out = memset(room + ROOM - exact, '!', exact);
		cr_assert_eq(stride_compress(&codecs[i], page, shape, out, exact), size);
		if (!size) {
			cr_assert(!most || (*out == '!' && !memcmp(out, out + 1, most - 1)));
			continue;
		}
		memset(back, '!', PAGE);
		cr_assert(!memcmp(out, packed, size) &&
				  stride_decompress(&codecs[i], out, size, back) &&
				  !memcmp(back, page, PAGE),
			  "path %u, %u words, linear %u", i, shape.words, shape.linear);
	}
	return size;
}

static size_t round_trip(size_t most)
{
	unsigned place = lrand48() % STRIDE_PLACES;
	struct stride_shape shape = stride_find_shape(&codecs[0], page, place);
	for (unsigned i = 1; i < paths; i++) {
		struct stride_shape same = stride_find_shape(&codecs[i], page, place);
		cr_assert(same.words == shape.words && same.linear == shape.linear);
	}
	return round_trip_as(shape, most);
}

Test(stride, finds_objects_of_every_size_up_to_512_bytes)
{
	for (size_t bytes = 8; bytes <= 512; bytes += 8) {
		fill(bytes, 64);
		cr_assert_gt(round_trip(PAGE / 4), 0, "objects of %zu bytes", bytes);
	}
}

Test(stride, predicts_pointers_that_advance_evenly)
{
	for (uint64_t i = 0; i < PAGE / 8; i++)
		memcpy(page + 8 * i, &(uint64_t){0x7f1234560000 + 360 * i}, 8);
	cr_assert_gt(round_trip(PAGE / 32), 0);
}

Test(stride, any_page_comes_back_in_any_shape)
{
	for (unsigned words = STRIDE_MIN_WORDS; words <= STRIDE_MAX_WORDS; words++) {
		for (unsigned i = 0; i < 16; i++) {
			fill((size_t)words * 8, 1L << i / 2);
			cr_assert_gt(round_trip_as((struct stride_shape){words, i % 2}, ROOM), 0);
		}
	}
}

Test(stride, any_page_comes_back_or_is_refused)
{
	unsigned taken = 0, trials = 5000;
	for (unsigned i = 0; i < trials; i++) {
		fill(1 + lrand48() % 600, 1L << lrand48() % 12);
		taken += round_trip(lrand48() % ROOM) > 0;
	}
	cr_assert(taken > trials / 4 && taken < trials);
}

Test(stride, refuses_random_bytes)
{
	fill(PAGE, 1);
	cr_assert_eq(round_trip(PAGE), 0);
}

// Checks that every path makes the same of the first `size` bytes of `packed`, with a guard page
// after them and with one before them. Returns whether they made a page.
static bool decompress_alike(size_t size)
{
	bool made = stride_decompress(&codecs[0], before_guard(size), size, page);
	for (unsigned i = 0; i < paths; i++) {
		cr_assert(stride_decompress(&codecs[i], before_guard(size), size, back) == made &&
			  stride_decompress(&codecs[i], memcpy(room, packed, size), size, back) ==
				  made &&
			  (!made || !memcmp(back, page, PAGE)));
	}
	return made;
}

Test(stride, damaged_bytes_stay_within_the_buffers)
{
	unsigned made = 0, trials = 5000;
	for (unsigned i = 0; i < trials; i++) {
		fill(8 * (1 + lrand48() % 64), 16);
		size_t size = round_trip(ROOM);
		size_t other_size = lrand48() % (i % 2 ? ROOM : 16);
		cr_assert_eq(decompress_alike(other_size), size && other_size == size);
		for (long flips = 1L << lrand48() % 12; size && flips; flips--)
			packed[lrand48() % size] = (char)(i % 2 ? lrand48() : -1);
		made += decompress_alike(size);
	}
	cr_assert(made > 0 && made < trials);
}
