#include "space/ranges.h"

#include "os/sys.h"

#include <string.h>

// Returns the index of the first range that ends after `vpn`, or the count of ranges.
static size_t index_after(const struct ranges *ranges, mosaic_vpn vpn)
{
	size_t low = 0, high = ranges->count;
	while (low < high) {
		size_t middle = (low + high) / 2;
		if (ranges->all[middle].span.end > vpn)
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

const struct range *ranges_next(const struct ranges *ranges, mosaic_vpn vpn)
{
	size_t index = index_after(ranges, vpn);
	return index < ranges->count ? &ranges->all[index] : NULL;
}

const struct range *ranges_find(const struct ranges *ranges, mosaic_vpn vpn)
{
	const struct range *range = ranges_next(ranges, vpn);
	return range && range->span.first <= vpn ? range : NULL;
}

struct range ranges_first_in(const struct ranges *ranges, struct span span)
{
	const struct range *range = ranges_next(ranges, span.first);
	if (!range)
		return (struct range){0};
	return (struct range){span_overlap(range->span, span), range->attributes};
}

static void append(struct range *pieces, size_t *count, struct range range)
{
	if (span_empty(range.span))
		return;
	struct range *last = *count ? &pieces[*count - 1] : NULL;
	if (last && last->span.end == range.span.first && last->attributes == range.attributes)
		last->span.end = range.span.end;
	else
		pieces[(*count)++] = range;
}

static int make_room(struct ranges *ranges, size_t count)
{
	size_t need = count * sizeof *ranges->all;
	if (!ranges->is_external || need <= ranges->bytes)
		return os_grow(&ranges->all, &ranges->bytes, need);
	struct ranges grown = {.count = ranges->count};
	int error = os_grow(&grown.all, &grown.bytes, need);
	if (!error) {
		memcpy(grown.all, ranges->all, ranges->bytes);
		*ranges = grown;
	}
	return error;
}

// Cuts `span` out of the ranges and puts `middle`, which may be empty, in its place.
static int replace(struct ranges *ranges, struct span span, struct range middle)
{
	if (span_empty(span))
		return 0;
	int error = make_room(ranges, ranges->count + 2);
	if (error)
		return error;

	struct range *all = ranges->all, pieces[3];
	size_t first = span.first ? index_after(ranges, span.first - 1) : 0, end = first, count = 0;
	while (end < ranges->count && all[end].span.first <= span.end)
		end++;
	if (first < end)
		append(pieces, &count,
		       (struct range){{all[first].span.first, span.first}, all[first].attributes});
	append(pieces, &count, middle);
	if (first < end)
		append(pieces, &count,
		       (struct range){{span.end, all[end - 1].span.end}, all[end - 1].attributes});

	if (count != end - first)
		memmove(all + first + count, all + end, (ranges->count - end) * sizeof *all);
	memcpy(all + first, pieces, count * sizeof *all);
	ranges->count += count - (end - first);
	return 0;
}

int ranges_set(struct ranges *ranges, struct span span, unsigned attributes)
{
	return replace(ranges, span, (struct range){span, attributes});
}

int ranges_remove(struct ranges *ranges, struct span span)
{
	return replace(ranges, span, (struct range){0});
}

void ranges_finish(struct ranges *ranges)
{
	if (!ranges->is_external)
		os_unmap(ranges->all, ranges->bytes);
	*ranges = (struct ranges){0};
}
