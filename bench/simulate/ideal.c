#include "ideal.h"

#include <errno.h>
#include <stdlib.h>

struct ideal_page {
	uint32_t position; // in the heap; 0 if it is not in RAM
	bool exists, dirty;
};

struct entry {
	uint32_t rank, page;
};

// The pages in RAM, as a heap from index 1 with the highest rank, the next victim, on top.
struct memory {
	struct ideal_page *pages;
	struct entry *heap;
	size_t count;
};

static void put(struct memory *memory, size_t position, struct entry entry)
{
	memory->heap[position] = entry;
	memory->pages[entry.page].position = (uint32_t)position;
}

// Puts `entry` into the hole at `position`, and moves it up or down until the heap is in order.
static void sift(struct memory *memory, size_t position, struct entry entry)
{
	const struct entry *heap = memory->heap;
	for (; position > 1 && heap[position / 2].rank < entry.rank; position /= 2)
		put(memory, position, heap[position / 2]);
	for (size_t child; (child = 2 * position) <= memory->count; position = child) {
		child += child < memory->count && heap[child + 1].rank > heap[child].rank;
		if (heap[child].rank <= entry.rank)
			break;
		put(memory, position, heap[child]);
	}
	put(memory, position, entry);
}

static void take_out(struct memory *memory, struct ideal_page *page)
{
	sift(memory, page->position, memory->heap[memory->count--]);
	page->position = 0;
	page->dirty = false;
}

// Returns, for each event, the index of the event that next needs its page's bytes, or UINT32_MAX.
// Returns NULL if there is no memory.
static uint32_t *next_uses(const struct tape *tape)
{
	uint32_t *next = calloc(tape->count + 1, sizeof *next);
	uint32_t *latest = calloc(tape_pages(tape) + 1, sizeof *latest);
	for (size_t i = tape->count; next && latest && i--;) {
		struct event event = tape->events[i];
		next[i] = latest[event.page] ?: UINT32_MAX;
		latest[event.page] = event.kind == EVENT_DISCARD ? 0 : (uint32_t)i;
	}
	if (!latest) {
		free(next);
		return NULL;
	}
	free(latest);
	return next;
}

static void play(struct memory *memory, struct event event, uint32_t rank, uint64_t frames,
		 struct costs *costs)
{
	struct ideal_page *page = &memory->pages[event.page];
	if (event.kind == EVENT_DISCARD) {
		if (page->position)
			take_out(memory, page);
		page->exists = false;
		return;
	}
	if (!page->position) {
		if (memory->count == frames) {
			struct ideal_page *victim = &memory->pages[memory->heap[1].page];
			costs->writes += victim->dirty;
			take_out(memory, victim);
		}
		costs->first_faults += !page->exists;
		costs->read_faults += page->exists;
		costs->reads += page->exists;
		page->exists = true;
		page->position = (uint32_t)++memory->count;
	}
	page->dirty |= event.kind == EVENT_WRITE;
	sift(memory, page->position, (struct entry){rank, event.page});
}

int ideal_play(const struct tape *tape, enum ideal ideal, uint64_t frames, struct costs *costs)
{
	struct memory memory = {
		.pages = calloc(tape_pages(tape) + 1, sizeof *memory.pages),
		.heap = calloc(tape->peak_pages + 1, sizeof *memory.heap),
	};
	uint32_t *next = ideal == IDEAL_BELADY ? next_uses(tape) : NULL;
	bool ready = memory.pages && memory.heap && (next || ideal == IDEAL_LRU);
	*costs = (struct costs){0};
	for (size_t i = 0; ready && i < tape->count; i++)
		play(&memory, tape->events[i], next ? next[i] : ~(uint32_t)i, frames, costs);
	free(next);
	free(memory.heap);
	free(memory.pages);
	return ready ? 0 : -ENOMEM;
}
