#include "tape.h"

#include <errno.h>
#include <stdlib.h>

enum { REGION_PAGES = 1 << TAPE_REGION_BITS };

// The tape's length after a page's latest access and write; 0 if the page does not exist.
struct use {
	uint32_t accessed, written;
};

static int append(struct tape *tape, uint32_t page, enum event_kind kind)
{
	if (tape->count == UINT32_MAX - 1)
		return -E2BIG;
	if (tape->count == tape->capacity) {
		size_t capacity = 2 * tape->capacity + REGION_PAGES;
		struct event *events = reallocarray(tape->events, capacity, sizeof *events);
		if (!events)
			return -ENOMEM;
		tape->events = events;
		tape->capacity = capacity;
	}
	tape->events[tape->count++] = (struct event){page, kind};
	return 0;
}

static bool is_region(const struct region *region, unsigned process, uint64_t number)
{
	return region->uses && region->number == number && region->process == process;
}

// Returns the index of a region, which is added if it is new, or a negative errno.
static int find_region(struct tape *tape, unsigned process, uint64_t number)
{
	if (is_region(&tape->regions[tape->latest_region], process, number))
		return (int)tape->latest_region;
	unsigned index = 0;
	while (index < tape->region_count && !is_region(&tape->regions[index], process, number))
		index++;
	if (index == TAPE_REGIONS)
		return -E2BIG;
	if (index == tape->region_count) {
		struct use *uses = calloc(REGION_PAGES, sizeof *uses);
		if (!uses)
			return -ENOMEM;
		tape->regions[tape->region_count++] = (struct region){process, number, uses};
	}
	return (int)(tape->latest_region = index);
}

int tape_access(struct tape *tape, unsigned process, uint64_t vpn, bool write)
{
	int region = find_region(tape, process, vpn >> TAPE_REGION_BITS);
	if (region < 0)
		return region;
	struct use *use = &tape->regions[region].uses[vpn % REGION_PAGES];
	tape->marks_writes |= write;
	if (!use->accessed) {
		write = true;
		if (++tape->live_pages > tape->peak_pages)
			tape->peak_pages = tape->live_pages;
	} else if (tape->count - (write ? use->written : use->accessed) < TAPE_RECENT) {
		return 0;
	}
	use->accessed = (uint32_t)tape->count + 1;
	if (write)
		use->written = use->accessed;
	return append(tape, (uint32_t)region << TAPE_REGION_BITS | vpn % REGION_PAGES,
		      write ? EVENT_WRITE : EVENT_READ);
}

int tape_discard(struct tape *tape, unsigned process, uint64_t first, uint64_t end)
{
	int error = 0;
	for (uint32_t index = 0; index < tape->region_count; index++) {
		struct region *region = &tape->regions[index];
		uint64_t base = region->number << TAPE_REGION_BITS;
		if (region->process != process)
			continue;
		for (uint64_t at = first > base ? first - base : 0;
		     !error && at < REGION_PAGES && base + at < end; at++) {
			if (!region->uses[at].accessed)
				continue;
			region->uses[at] = (struct use){0};
			tape->live_pages--;
			error = append(tape, index << TAPE_REGION_BITS | at, EVENT_DISCARD);
		}
	}
	return error;
}

void tape_assume_writes(struct tape *tape)
{
	for (size_t i = 0; i < tape->count; i++) {
		if (tape->events[i].kind == EVENT_READ)
			tape->events[i].kind = EVENT_WRITE;
	}
}

void tape_finish(struct tape *tape)
{
	for (unsigned i = 0; i < tape->region_count; i++)
		free(tape->regions[i].uses);
	free(tape->events);
}
