#include "engine/file/windows.h"

#include "os/sys.h"
#include "share/say.h"

#include <string.h>

static size_t index_after(const struct windows *windows, mosaic_vpn vpn)
{
	size_t low = 0;
	for (size_t count = windows->count; count;) {
		size_t half = count / 2;
		bool beyond = windows->all[low + half].span.end <= vpn;
		low += beyond ? half + 1 : 0;
		count = beyond ? count - half - 1 : half;
	}
	return low;
}

static struct file_window part_of(struct file_window window, struct span span)
{
	span = span_overlap(window.span, span);
	window.place = window_places(&window, span).first;
	window.span = span;
	return window;
}

struct file_window windows_at(const struct windows *windows, struct span span)
{
	size_t index = index_after(windows, span.first);
	if (index < windows->count && windows->all[index].span.first <= span.first)
		return part_of(windows->all[index], span);
	if (index < windows->count)
		span.end = smaller(span.end, windows->all[index].span.first);
	return (struct file_window){span, .file = NO_FILE};
}

bool windows_any_in(const struct windows *windows, struct span span)
{
	struct file_window first = windows_at(windows, span);
	return !span_empty(span) && (first.file != NO_FILE || first.span.end < span.end);
}

static void append(struct file_window *pieces, size_t *count, struct file_window next)
{
	if (span_empty(next.span) || next.file == NO_FILE)
		return;
	struct file_window *last = *count ? &pieces[*count - 1] : NULL;
	if (last && last->span.end == next.span.first && last->file == next.file &&
	    last->frozen == next.frozen && window_places(last, last->span).end == next.place)
		last->span.end = next.span.end;
	else
		pieces[(*count)++] = next;
}

void windows_set(struct windows *windows, struct file_window window)
{
	struct span span = window.span;
	if (span_empty(span) || (window.file == NO_FILE && !windows_any_in(windows, span)))
		return;
	must(os_grow(&windows->all, &windows->bytes, (windows->count + 2) * sizeof window),
	     "cannot record a mapping of the swap file");

	struct file_window *all = windows->all, pieces[3];
	size_t first = index_after(windows, span.first - (span.first > 0)), end = first, count = 0;
	while (end < windows->count && all[end].span.first <= span.end)
		end++;
	if (first < end)
		append(pieces, &count, part_of(all[first], (struct span){0, span.first}));
	append(pieces, &count, window);
	if (first < end)
		append(pieces, &count, part_of(all[end - 1], (struct span){span.end, VPN_LIMIT}));
	memmove(all + first + count, all + end, (windows->count - end) * sizeof window);
	memcpy(all + first, pieces, count * sizeof window);
	windows->count += count - (end - first);
}
