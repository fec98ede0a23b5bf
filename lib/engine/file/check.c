#include "engine/file/check.h"

#include "share/say.h"

#define REQUIRE(condition) ((condition) ? (void)0 : fatal("broken invariant: " #condition, 0))

static void check_records(struct space *space)
{
	uint64_t states[PAGE_STATES] = {0}, holds[PAGE_HOLDS] = {0};
	FOR_EACH_LEAF(leaf, space) {
		FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
			const struct page *page = leaf_page(leaf, vpn);
			bool has_cpfn = leaf->toc[vpn - leaf->first] != MOSAIC_CPFN_NONE;
			bool away = page->state == PAGE_ABSENT || page->state == PAGE_SWAPPED;
			states[page->state]++;
			holds[page->hold]++;
			REQUIRE(away == (page->hold == HOLD_NONE) &&
				has_cpfn == (page->hold == HOLD_FRAME));
			REQUIRE(page->state == PAGE_ABSENT || ranges_find(&space->ranges, vpn));
		}
	}
	for (int state = PAGE_MAPPED; state < PAGE_STATES; state++)
		REQUIRE(states[state] == space->in_state[state]);
	for (int hold = HOLD_FRAME; hold < PAGE_HOLDS; hold++)
		REQUIRE(holds[hold] == space->in_hold[hold]);
}

// No store can find the disk full, nor change what a child has on lease.
static void check_window(const struct file_memory *memory, const struct file_window *window)
{
	const struct backing *backing = &memory->backing;
	struct span places = window_places(window, window->span);
	REQUIRE(!span_empty(window->span) && backing->files[window->file].open);
	REQUIRE(window->frozen || window->file == backing->own);
	if (window->file != backing->own)
		return;
	struct span reserved = ranges_first_in(&backing->reserved, places).span;
	REQUIRE(reserved.first == places.first && reserved.end == places.end);
	REQUIRE(window->frozen || span_empty(leases_first_in(&backing->leases, places)));
}

void check_memory(struct file_memory *memory)
{
	check_records(&memory->space);
	const struct windows *windows = &memory->windows;
	for (size_t i = 0; i < windows->count; i++) {
		REQUIRE(i == 0 || windows->all[i - 1].span.end <= windows->all[i].span.first);
		check_window(memory, &windows->all[i]);
	}
}
