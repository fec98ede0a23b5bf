// A set of small numbers that grows as needed. Zeroed, it is empty.
#ifndef SPACE_BITMAP_H
#define SPACE_BITMAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct bitmap {
	uint64_t *words;
	size_t bytes;
};

// Makes room for numbers below `limit`. Returns 0 or -ENOMEM.
int bitmap_reserve(struct bitmap *bitmap, size_t limit);
void bitmap_finish(struct bitmap *bitmap);

static inline bool bitmap_has(const struct bitmap *bitmap, size_t number)
{
	return number / 8 < bitmap->bytes && bitmap->words[number / 64] >> number % 64 & 1;
}

// The numbers must be within the room reserved.
void bitmap_assign(struct bitmap *bitmap, size_t first, size_t count, bool value);

// Adds every member of `other`. Returns 0 or -ENOMEM.
int bitmap_unite(struct bitmap *bitmap, const struct bitmap *other);
void bitmap_clear(struct bitmap *bitmap);
size_t bitmap_count(const struct bitmap *bitmap);

// The first number from `first` that is (or is not) a member, or `limit` if none is below that.
size_t bitmap_next(const struct bitmap *bitmap, size_t first, size_t limit, bool value);

// The first of `count` neighbouring non-members from `first`, or `limit` if they are not below it.
size_t bitmap_find_gap(const struct bitmap *bitmap, size_t first, size_t limit, size_t count);

// One more than the largest member, or 0.
size_t bitmap_end(const struct bitmap *bitmap);

#endif
