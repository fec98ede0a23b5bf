#include "store/shelves.h"

#include "os/memory.h"
#include "os/sys.h"
#include "space/span.h"

#include <string.h>

enum { MIN_CHUNK_PAGES = 256, TRIM_RUNS = 64 };

// At the start of each page. An item starts with its owner, which no border ever cuts.
struct links {
	char *previous, *next;
};
_Static_assert(sizeof(struct links) % sizeof(shelf_owner) == 0, "owners are aligned");

// `at` is past the links, and may be the page's very end.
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

static size_t shelf_for(size_t size)
{
	return (size + sizeof(shelf_owner) - 1) / SHELF_STEP;
}

static size_t item_bytes(size_t size)
{
	return (shelf_for(size) + 1) * SHELF_STEP;
}

static bool map_chunk(struct shelves *shelves)
{
	size_t pages = larger(shelves->mapped_pages / 4, MIN_CHUNK_PAGES);
	if (os_grow(&shelves->free, &shelves->free_bytes,
		    (shelves->mapped_pages + pages) * sizeof *shelves->free))
		return false;
	char *chunk = os_map(pages * PAGE);
	if (!chunk)
		return false;
	shelves->mapped_pages += pages;
	while (pages--)
		shelves->free[shelves->free_count++] = chunk + pages * PAGE;
	return true;
}

// Chains a page after the one that `end` is in, if any, and returns the start of its room.
static char *add_page(struct shelves *shelves, const char *end)
{
	if (!shelves->free_count && !map_chunk(shelves))
		return NULL;
	char *page = shelves->free[--shelves->free_count];
	shelves->spare_pages -= shelves->spare_pages > 0;
	shelves->used_pages++;
	*(struct links *)page = (struct links){.previous = end ? page_of(end) : NULL};
	if (end)
		links_of(end)->next = page;
	return page + sizeof(struct links);
}

// Frees the page that `end` is in, and returns the end of the one before, if any.
static char *drop_page(struct shelves *shelves, const char *end)
{
	char *previous = links_of(end)->previous;
	shelves->free[shelves->free_count++] = page_of(end);
	shelves->spare_pages++;
	shelves->used_pages--;
	return previous ? previous + PAGE : NULL;
}

// Copies from one stretch of a shelf to another.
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

char *shelves_add(struct shelves *shelves, shelf_owner owner, const char *bytes, size_t size)
{
	char **end = &shelves->ends[shelf_for(size)], *item = *end;
	size_t room = item ? room_after(item) : 0, need = item_bytes(size);
	if (item && need <= room) {
		*end = item + need;
	} else {
		char *rest = add_page(shelves, item);
		if (!rest)
			return NULL;
		*end = rest + (need - room);
		item = item && room ? item : rest;
	}

	*(shelf_owner *)item = owner;
	size_t first = smaller(size, room_after(item) - sizeof owner);
	memcpy(item + sizeof owner, bytes, first);
	if (first < size)
		memcpy(next_page_start(item), bytes + first, size - first);
	return item;
}

shelf_owner shelves_remove(struct shelves *shelves, char *item, size_t size)
{
	char **end = &shelves->ends[shelf_for(size)];
	size_t need = item_bytes(size), on_last = PAGE - sizeof(struct links) - room_after(*end);
	char *last =
		need <= on_last ? *end - need : links_of(*end)->previous + PAGE - (need - on_last);
	shelf_owner moved = 0;
	if (last != item) {
		copy_along(item, last, need);
		moved = *(shelf_owner *)item;
	}
	char *before = need >= on_last ? drop_page(shelves, *end) : NULL;
	*end = need == on_last ? before : last;
	return moved;
}

const char *shelves_read(const char *item, size_t size, char scratch[CODEC_MAX_BYTES])
{
	size_t first = room_after(item) - sizeof(shelf_owner);
	if (size <= first)
		return item + sizeof(shelf_owner);
	memcpy(scratch, item + sizeof(shelf_owner), first);
	memcpy(scratch + first, next_page_start(item), size - first);
	return scratch;
}

void shelves_trim(struct shelves *shelves, size_t keep)
{
	while (shelves->spare_pages > keep) {
		struct iovec runs[TRIM_RUNS];
		size_t count = 0;
		while (count < TRIM_RUNS && shelves->spare_pages > keep)
			runs[count++] = (struct iovec){
				shelves->free[shelves->free_count - shelves->spare_pages--], PAGE};
		memory_discard(-1, runs, count);
	}
}
