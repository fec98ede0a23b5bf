#include "engine/file/check.h"

#include "share/message.h"

static void check_records(struct space *space)
{
	uint64_t states[PAGE_STATES] = {0}, by_residency[RESIDENCIES] = {0}, anonymous = 0;
	FOR_EACH_LEAF(leaf, space) {
		FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
			const struct page *page = leaf_page(leaf, vpn);
			bool has_cpfn = leaf->toc[vpn - leaf->first] != MOSAIC_CPFN_NONE;
			bool away = page->state == PAGE_ABSENT || page->state == PAGE_SWAPPED;
			states[page->state]++;
			by_residency[page->residency]++;
			anonymous += page->anonymous;
			REQUIRE(away == (page->residency == RESIDENCY_NONE) &&
				has_cpfn == (page->residency == RESIDENCY_FRAME));
			REQUIRE(page->state == PAGE_ABSENT || ranges_find(&space->ranges, vpn));
		}
	}
	REQUIRE(anonymous == space->anonymous);
	for (int state = PAGE_MAPPED; state < PAGE_STATES; state++)
		REQUIRE(states[state] == space->in_state[state]);
	for (int residency = RESIDENCY_FRAME; residency < RESIDENCIES; residency++)
		REQUIRE(by_residency[residency] == space->by_residency[residency]);
}

// Every page of an extent has its room on the disk.
static void check_extent(const struct backing *backing, const struct extent *extent)
{
	struct span offsets = extent_offsets(extent, extent->span);
	REQUIRE(!span_empty(extent->span) && backing->files[extent->file].open);
	if (extent->file != backing->own)
		return;
	struct span reserved = ranges_first_in(&backing->reserved, offsets).span;
	REQUIRE(reserved.first == offsets.first && reserved.end == offsets.end);
}

void check_memory(struct file_memory *memory)
{
	check_records(&memory->space);
	const struct extents *extents = &memory->extents;
	for (size_t i = 0; i < extents->count; i++) {
		REQUIRE(i == 0 || extents->all[i - 1].span.end <= extents->all[i].span.first);
		check_extent(&memory->backing, &extents->all[i]);
	}
}
