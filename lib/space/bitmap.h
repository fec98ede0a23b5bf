// A growable set of small numbers, with one bit for each. The memory comes from mmap, not malloc.
// The caller serializes all use of one bitmap.
#ifndef SPACE_BITMAP_H
#define SPACE_BITMAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// A zeroed bitmap is empty.
struct bitmap {
	uint64_t *words;
	size_t bytes; // allocated for `words`
};

// Makes room for the numbers below `limit`. Returns 0 or -ENOMEM.
int bitmap_reserve(struct bitmap *bitmap, size_t limit);

// Frees the bitmap's memory, and leaves the bitmap empty.
void bitmap_finish(struct bitmap *bitmap);

// Whether `number` is a member. It may lie beyond the room reserved.
static inline bool bitmap_has(const struct bitmap *bitmap, size_t number)
{
	return number / 8 < bitmap->bytes && bitmap->words[number / 64] >> number % 64 & 1;
}

// Adds the `count` numbers from `first` if `value` is true, and otherwise removes them. They must
// be within the room reserved.
void bitmap_assign(struct bitmap *bitmap, size_t first, size_t count, bool value);

// Adds every member of `other` to `bitmap`. Returns 0 or -ENOMEM.
int bitmap_unite(struct bitmap *bitmap, const struct bitmap *other);

// Removes every member, and keeps the memory.
void bitmap_clear(struct bitmap *bitmap);

// Returns the number of members.
size_t bitmap_count(const struct bitmap *bitmap);

// Returns the lowest number in [first, limit) whose bit equals `value`, or `limit` if there is
// none.
size_t bitmap_next(const struct bitmap *bitmap, size_t first, size_t limit, bool value);

// Returns the start of the lowest run of `count` non-members in [first, limit), or `limit` if there
// is none.
size_t bitmap_find_gap(const struct bitmap *bitmap, size_t first, size_t limit, size_t count);

// Returns the largest member plus one, or 0 if the bitmap is empty.
size_t bitmap_end(const struct bitmap *bitmap);

#endif
