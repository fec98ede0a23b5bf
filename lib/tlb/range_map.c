#include "tlb/range_map.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

// A new range inside an old one makes three: the new range and the old one's two ends.
enum { MAX_PIECES = 3 };

void range_map_finish(struct range_map *range_map)
{
	free(range_map->sorted);
}

static size_t first_ending_after(const struct range_map *range_map, uint64_t vpn)
{
	size_t low = 0;
	for (size_t high = range_map->count; low < high;) {
		size_t middle = low + (high - low) / 2;
		if (range_map->sorted[middle].end > vpn)
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

static int reserve(struct range_map *range_map)
{
	if (range_map->count + MAX_PIECES <= range_map->capacity)
		return 0;
	size_t capacity = 2 * range_map->capacity + MAX_PIECES;
	struct range *grown = reallocarray(range_map->sorted, capacity, sizeof *grown);
	if (!grown)
		return -ENOMEM;
	range_map->sorted = grown;
	range_map->capacity = capacity;
	return 0;
}

int range_map_set(struct range_map *range_map, struct range range)
{
	if (range.first == range.end)
		return 0;
	if (reserve(range_map))
		return -ENOMEM;
	struct range *all = range_map->sorted;
	size_t from = first_ending_after(range_map, range.first);
	size_t to = from;
	while (to < range_map->count && all[to].first < range.end)
		to++;

	struct range pieces[MAX_PIECES];
	size_t count = 0;
	if (from < to && all[from].first < range.first) {
		pieces[count] = all[from];
		pieces[count++].end = range.first;
	}
	if (range.object)
		pieces[count++] = range;
	if (from < to && all[to - 1].end > range.end) {
		pieces[count] = all[to - 1];
		pieces[count].offset += range.end - pieces[count].first;
		pieces[count++].first = range.end;
	}
	memmove(all + from + count, all + to, (range_map->count - to) * sizeof *all);
	memcpy(all + from, pieces, count * sizeof *all);
	range_map->count += count - (to - from);
	return 0;
}

const struct range *range_map_find(const struct range_map *range_map, uint64_t vpn)
{
	size_t at = first_ending_after(range_map, vpn);
	return at < range_map->count && range_map->sorted[at].first <= vpn ? &range_map->sorted[at]
									   : NULL;
}
