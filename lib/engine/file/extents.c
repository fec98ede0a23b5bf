#include "engine/file/extents.h"

#include "os/sys.h"
#include "share/message.h"

#include <string.h>

// Returns the index of the first extent that ends after `vpn`, or the count if none does.
static size_t index_after(const struct extents *extents, mosaic_vpn vpn)
{
	size_t low = 0;
	for (size_t count = extents->count; count;) {
		size_t half = count / 2;
		bool beyond = extents->all[low + half].span.end <= vpn;
		low += beyond ? half + 1 : 0;
		count = beyond ? count - half - 1 : half;
	}
	return low;
}

static struct extent part_of(struct extent extent, struct span span)
{
	span = span_overlap(extent.span, span);
	extent.offset = extent_offsets(&extent, span).first;
	extent.span = span;
	return extent;
}

struct extent extents_at(const struct extents *extents, struct span span)
{
	size_t index = index_after(extents, span.first);
	if (index < extents->count && extents->all[index].span.first <= span.first)
		return part_of(extents->all[index], span);
	if (index < extents->count)
		span.end = smaller(span.end, extents->all[index].span.first);
	return (struct extent){span, .file = NO_FILE};
}

bool extents_any_in(const struct extents *extents, struct span span)
{
	struct extent first = extents_at(extents, span);
	return !span_empty(span) && (first.file != NO_FILE || first.span.end < span.end);
}

// Adds `next` to `pieces`, as part of the last one if it continues that.
static void append(struct extent *pieces, size_t *count, struct extent next)
{
	if (span_empty(next.span) || next.file == NO_FILE)
		return;
	struct extent *last = *count ? &pieces[*count - 1] : NULL;
	if (last && last->span.end == next.span.first && last->file == next.file &&
	    extent_offsets(last, last->span).end == next.offset)
		last->span.end = next.span.end;
	else
		pieces[(*count)++] = next;
}

void extents_set(struct extents *extents, struct extent extent)
{
	struct span span = extent.span;
	if (span_empty(span) || (extent.file == NO_FILE && !extents_any_in(extents, span)))
		return;
	must(os_grow(&extents->all, &extents->bytes, (extents->count + 2) * sizeof extent),
	     "cannot record a mapping of the swap file");

	struct extent *all = extents->all, pieces[3];
	size_t first = index_after(extents, span.first - (span.first > 0)), end = first, count = 0;
	while (end < extents->count && all[end].span.first <= span.end)
		end++;
	if (first < end)
		append(pieces, &count, part_of(all[first], (struct span){0, span.first}));
	append(pieces, &count, extent);
	if (first < end)
		append(pieces, &count, part_of(all[end - 1], (struct span){span.end, VPN_LIMIT}));
	memmove(all + first + count, all + end, (extents->count - end) * sizeof extent);
	memcpy(all + first, pieces, count * sizeof extent);
	extents->count += count - (end - first);
}
