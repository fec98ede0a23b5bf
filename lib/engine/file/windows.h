// Which managed addresses are mappings of a backing file. The rest is anonymous memory.
//
// A *shared* window writes to the file, so its pages can leave RAM. A fork makes every window
// *frozen*: a private mapping, which reads the file and keeps its writes in anonymous pages.
#ifndef ENGINE_FILE_WINDOWS_H
#define ENGINE_FILE_WINDOWS_H

#include "space/span.h"

enum { NO_FILE = -1 };

struct file_window {
	struct span span;
	uint64_t place; // of its first page, in the file
	int file;
	bool frozen;
};

// Sorted and disjoint. Zeroed, it is empty.
struct windows {
	struct file_window *all;
	size_t count, bytes;
};

// The start of a span, as far as it is in one window or, with NO_FILE, in none.
struct file_window windows_at(const struct windows *windows, struct span span);

// Each such part of a span in turn. The table may change on the way.
#define FOR_EACH_PART(part, windows, within)                                                       \
	for (struct file_window part = windows_at(windows, within); !span_empty(part.span);        \
	     part = windows_at(windows, (struct span){part.span.end, (within).end}))

bool windows_any_in(const struct windows *windows, struct span span);

// Replaces whatever was there; with NO_FILE, by nothing.
void windows_set(struct windows *windows, struct file_window window);

// Where in the file some pages of a window are.
static inline struct span window_places(const struct file_window *window, struct span pages)
{
	uint64_t first = window->place + (pages.first - window->span.first);
	return (struct span){first, first + (pages.end - pages.first)};
}

#endif
