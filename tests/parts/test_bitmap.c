// The bitmap, against an array of booleans.
#include "space/bitmap.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

enum { BITS = 400 };

static size_t first_run(const bool model[BITS], size_t first, size_t limit, size_t count,
			bool value)
{
	for (size_t at = first, run = 0; at < limit; at++) {
		run = model[at] == value ? run + 1 : 0;
		if (run == count)
			return at + 1 - count;
	}
	return limit;
}

static void expect_same(const struct bitmap *bitmap, const bool model[BITS])
{
	size_t members = 0, end = 0;
	for (size_t at = 0; at < BITS; at++) {
		cr_assert_eq(bitmap_has(bitmap, at), model[at]);
		members += model[at];
		end = model[at] ? at + 1 : end;
	}
	cr_assert(bitmap_count(bitmap) == members && bitmap_end(bitmap) == end);

	size_t first = lrand48() % BITS, limit = first + lrand48() % (BITS - first + 1);
	size_t gap = 1 + lrand48() % 80;
	for (int value = 0; value < 2; value++)
		cr_assert_eq(bitmap_next(bitmap, first, limit, value),
			     first_run(model, first, limit, 1, value));
	cr_assert_eq(bitmap_find_gap(bitmap, first, limit, gap),
		     first_run(model, first, limit, gap, false));
}

Test(bitmap, agrees_with_an_array)
{
	struct bitmap bitmap = {0};
	bool model[BITS] = {0};
	srand48(1);
	expect_same(&bitmap, model);
	cr_assert_eq(bitmap_reserve(&bitmap, BITS), 0);
	for (int step = 0; step < 2000; step++) {
		size_t count = lrand48() % (1 << lrand48() % 9), first = lrand48() % (BITS - count);
		bool value = lrand48() % 2;
		bitmap_assign(&bitmap, first, count, value);
		memset(model + first, value, count);
		expect_same(&bitmap, model);
	}
	bitmap_finish(&bitmap);
}

Test(bitmap, union_grows_the_smaller)
{
	const size_t far = 1000000;
	struct bitmap small = {0}, large = {0};
	cr_assert(bitmap_reserve(&small, 8) == 0 && bitmap_reserve(&large, far + 1) == 0);
	bitmap_assign(&small, 3, 2, true);
	bitmap_assign(&large, far, 1, true);
	cr_assert_eq(bitmap_next(&small, 5, far, true), far);
	cr_assert_eq(bitmap_unite(&small, &large), 0);
	cr_assert(bitmap_count(&small) == 3 && bitmap_has(&small, 4) && bitmap_has(&small, far));
	bitmap_clear(&small);
	cr_assert_eq(bitmap_end(&small), 0);
	bitmap_finish(&small);
	bitmap_finish(&large);
}
