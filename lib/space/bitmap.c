#include "space/bitmap.h"

#include "os/sys.h"

#include <string.h>

int bitmap_reserve(struct bitmap *bitmap, size_t limit)
{
	return os_grow(&bitmap->words, &bitmap->bytes, (limit + 7) / 8);
}

void bitmap_finish(struct bitmap *bitmap)
{
	os_unmap(bitmap->words, bitmap->bytes);
	*bitmap = (struct bitmap){0};
}

void bitmap_assign(struct bitmap *bitmap, size_t first, size_t count, bool value)
{
	for (size_t number = first; number < first + count; number++) {
		uint64_t bit = UINT64_C(1) << number % 64, *word = &bitmap->words[number / 64];
		*word = value ? *word | bit : *word & ~bit;
	}
}

int bitmap_unite(struct bitmap *bitmap, const struct bitmap *other)
{
	int error = bitmap_reserve(bitmap, other->bytes * 8);
	for (size_t i = 0; !error && i < other->bytes / 8; i++)
		bitmap->words[i] |= other->words[i];
	return error;
}

void bitmap_clear(struct bitmap *bitmap)
{
	if (bitmap->words)
		memset(bitmap->words, 0, bitmap->bytes);
}

size_t bitmap_count(const struct bitmap *bitmap)
{
	size_t count = 0;
	for (size_t i = 0; i < bitmap->bytes / 8; i++)
		count += (size_t)__builtin_popcountll(bitmap->words[i]);
	return count;
}

size_t bitmap_next(const struct bitmap *bitmap, size_t first, size_t limit, bool value)
{
	for (size_t number = first; number < limit; number = (number / 64 + 1) * 64) {
		uint64_t word = number / 8 < bitmap->bytes ? bitmap->words[number / 64] : 0;
		word = (value ? word : ~word) >> number % 64;
		if (word) {
			number += (size_t)__builtin_ctzll(word);
			return number < limit ? number : limit;
		}
	}
	return limit;
}

size_t bitmap_find_gap(const struct bitmap *bitmap, size_t first, size_t limit, size_t count)
{
	for (;;) {
		first = bitmap_next(bitmap, first, limit, false);
		if (first + count > limit)
			return limit;
		size_t end = bitmap_next(bitmap, first, first + count, true);
		if (end == first + count)
			return first;
		first = end;
	}
}

size_t bitmap_end(const struct bitmap *bitmap)
{
	for (size_t i = bitmap->bytes / 8; i--;) {
		if (bitmap->words[i])
			return 64 * i + 64 - (size_t)__builtin_clzll(bitmap->words[i]);
	}
	return 0;
}
