#include "store/size_classes.h"

#include "os/memory.h"
#include "os/sys.h"
#include "space/span.h"

#include <string.h>

// Memory is mapped a quarter more at a time, and at least 1 MiB, so that mmap is rare.
enum { CHUNK_DIVISOR = 4, MIN_CHUNK_PAGES = 256 };

enum { TRIM_RUNS = 64 }; // pages discarded in one call; the list of them is on the stack

// The start of each page of a chain. Its size keeps items aligned, so that no page boundary cuts an
// item's owner.
struct links {
	char *previous, *next;
};
_Static_assert(sizeof(struct links) % sizeof(item_owner) == 0, "owners are aligned");

// Returns the page that `at` points into. `at` is past the links, and may be the page's very end.
static char *page_of(const char *at)
{
	return (char *)(((uintptr_t)at - 1) & -PAGE);
}

static struct links *links_of(const char *at)
{
	return (struct links *)page_of(at);
}

static size_t room_after(const char *at)
{
	return (size_t)(page_of(at) + PAGE - at);
}

static char *next_page_start(const char *at)
{
	return links_of(at)->next + sizeof(struct links);
}

static size_t class_for(size_t size)
{
	return (size + sizeof(item_owner) - 1) / SIZE_CLASS_STEP;
}

static size_t item_bytes(size_t size)
{
	return (class_for(size) + 1) * SIZE_CLASS_STEP;
}

static bool map_chunk(struct size_classes *size_classes)
{
	size_t pages = larger(size_classes->mapped_pages / CHUNK_DIVISOR, MIN_CHUNK_PAGES);
	if (os_grow(&size_classes->free, &size_classes->free_bytes,
		    (size_classes->mapped_pages + pages) * sizeof *size_classes->free))
		return false;
	char *chunk = os_map(pages * PAGE);
	if (!chunk)
		return false;
	size_classes->mapped_pages += pages;
	while (pages--)
		size_classes->free[size_classes->free_count++] = chunk + pages * PAGE;
	return true;
}

// Chains a page after the one that `end` is in, if `end` is not NULL. Returns where the page's
// items start, or NULL if there is no memory.
static char *add_page(struct size_classes *size_classes, const char *end)
{
	if (!size_classes->free_count && !map_chunk(size_classes))
		return NULL;
	char *page = size_classes->free[--size_classes->free_count];
	size_classes->spare_pages -= size_classes->spare_pages > 0;
	size_classes->used_pages++;
	*(struct links *)page = (struct links){.previous = end ? page_of(end) : NULL};
	if (end)
		links_of(end)->next = page;
	return page + sizeof(struct links);
}

// Frees the page that `end` is in. Returns the end of the page before it, or NULL.
static char *drop_page(struct size_classes *size_classes, const char *end)
{
	char *previous = links_of(end)->previous;
	size_classes->free[size_classes->free_count++] = page_of(end);
	size_classes->spare_pages++;
	size_classes->used_pages--;
	return previous ? previous + PAGE : NULL;
}

// Copies `size` bytes within a chain, following the links at page boundaries.
static void copy_along(char *to, const char *from, size_t size)
{
	for (;;) {
		size_t part = smaller(size, smaller(room_after(to), room_after(from)));
		memcpy(to, from, part);
		size -= part;
		if (!size)
			return;
		to = part < room_after(to) ? to + part : next_page_start(to);
		from = part < room_after(from) ? from + part : next_page_start(from);
	}
}

char *size_classes_add(struct size_classes *size_classes, item_owner owner, const char *bytes,
		       size_t size)
{
	char **end = &size_classes->ends[class_for(size)], *item = *end;
	size_t room = item ? room_after(item) : 0, need = item_bytes(size);
	if (item && need <= room) {
		*end = item + need;
	} else {
		char *rest = add_page(size_classes, item);
		if (!rest)
			return NULL;
		*end = rest + (need - room);
		item = item && room ? item : rest;
	}

	*(item_owner *)item = owner;
	size_t first = smaller(size, room_after(item) - sizeof owner);
	memcpy(item + sizeof owner, bytes, first);
	if (first < size)
		memcpy(next_page_start(item), bytes + first, size - first);
	return item;
}

item_owner size_classes_remove(struct size_classes *size_classes, char *item, size_t size)
{
	char **end = &size_classes->ends[class_for(size)];
	size_t need = item_bytes(size), on_last = PAGE - sizeof(struct links) - room_after(*end);
	char *last =
		need <= on_last ? *end - need : links_of(*end)->previous + PAGE - (need - on_last);
	item_owner moved = 0;
	if (last != item) {
		copy_along(item, last, need);
		moved = *(item_owner *)item;
	}
	char *before = need >= on_last ? drop_page(size_classes, *end) : NULL;
	*end = need == on_last ? before : last;
	return moved;
}

const char *size_classes_read(const char *item, size_t size, char scratch[CODEC_MAX_BYTES])
{
	size_t first = room_after(item) - sizeof(item_owner);
	if (size <= first)
		return item + sizeof(item_owner);
	memcpy(scratch, item + sizeof(item_owner), first);
	memcpy(scratch + first, next_page_start(item), size - first);
	return scratch;
}

void size_classes_trim(struct size_classes *size_classes, size_t keep)
{
	while (size_classes->spare_pages > keep) {
		struct iovec runs[TRIM_RUNS];
		size_t count = 0;
		while (count < TRIM_RUNS && size_classes->spare_pages > keep)
			runs[count++] =
				(struct iovec){size_classes->free[size_classes->free_count -
								  size_classes->spare_pages--],
					       PAGE};
		memory_discard(-1, runs, count);
	}
}
