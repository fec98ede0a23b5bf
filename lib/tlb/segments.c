#include "tlb/segments.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

// One segment can cut another in two.
enum { MOST_PIECES = 3 };

void segments_finish(struct segments *segments)
{
	free(segments->sorted);
}

static size_t first_ending_after(const struct segments *segments, uint64_t vpn)
{
	size_t low = 0;
	for (size_t high = segments->count; low < high;) {
		size_t middle = low + (high - low) / 2;
		if (segments->sorted[middle].end > vpn)
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

static int make_room(struct segments *segments)
{
	if (segments->count + MOST_PIECES <= segments->room)
		return 0;
	size_t room = 2 * segments->room + MOST_PIECES;
	struct segment *grown = reallocarray(segments->sorted, room, sizeof *grown);
	if (!grown)
		return -ENOMEM;
	segments->sorted = grown;
	segments->room = room;
	return 0;
}

int segments_set(struct segments *segments, struct segment segment)
{
	if (segment.first == segment.end)
		return 0;
	if (make_room(segments))
		return -ENOMEM;
	struct segment *all = segments->sorted;
	size_t from = first_ending_after(segments, segment.first);
	size_t to = from;
	while (to < segments->count && all[to].first < segment.end)
		to++;

	struct segment pieces[MOST_PIECES];
	size_t count = 0;
	if (from < to && all[from].first < segment.first) {
		pieces[count] = all[from];
		pieces[count++].end = segment.first;
	}
	if (segment.object)
		pieces[count++] = segment;
	if (from < to && all[to - 1].end > segment.end) {
		pieces[count] = all[to - 1];
		pieces[count].offset += segment.end - pieces[count].first;
		pieces[count++].first = segment.end;
	}
	memmove(all + from + count, all + to, (segments->count - to) * sizeof *all);
	memcpy(all + from, pieces, count * sizeof *all);
	segments->count += count - (to - from);
	return 0;
}

const struct segment *segments_find(const struct segments *segments, uint64_t vpn)
{
	size_t at = first_ending_after(segments, vpn);
	return at < segments->count && segments->sorted[at].first <= vpn ? &segments->sorted[at]
									 : NULL;
}
