#include "tlb/traced_process.h"

#include "tlb/attribution.h"
#include "tlb/model/grid.h"
#include "tlb/model/memory.h"
#include "tlb/model/multicore.h"
#include "tlb/model/reference.h"
#include "tlb/range_map.h"
#include "trace/stream.h"
#include <errno.h>
#include <stdlib.h>

enum { CHECKED_ASID = 1 };

struct traced_process {
	enum plan_shared shared;
	bool per_thread;
	struct page_cache *page_cache;
	struct range_map range_map;
	struct range next_map; // the object and the offset of the next STREAM_MAP
	struct attribution attribution;

	// Exactly one of `grid` and `multicore` is set.
	struct grid *grid;
	struct multicore *multicore;

	struct reference *reference; // NULL without a check
	struct tally *checked;
};

struct traced_process *traced_process_create(const struct traced_process_context *context,
					     uint64_t number)
{
	const struct plan *plan = context->plan;
	struct traced_process *process = malloc(sizeof *process);
	if (!process)
		return NULL;
	*process = (struct traced_process){
		.shared = plan->shared,
		.per_thread = plan->per == PLAN_PER_THREAD,
		.page_cache = context->page_cache,
		.attribution = {.by = plan->by, .breakdown = context->breakdown, .process = number},
		.reference = context->checked ? reference_create(plan, &large_pool_config) : NULL,
		.checked = context->checked,
	};
	if (plan_fits_grid(plan))
		process->grid = grid_create(plan, context->tally);
	else
		process->multicore = multicore_create(plan, context->tally, context->breakdown);
	if ((process->grid || process->multicore) && (process->reference || !process->checked) &&
	    !attribution_begin(&process->attribution))
		return process;
	traced_process_destroy(process);
	return NULL;
}

void traced_process_flush(struct traced_process *process)
{
	if (process->grid)
		grid_flush(process->grid);
	if (process->multicore)
		multicore_flush(process->multicore);
}

void traced_process_destroy(struct traced_process *process)
{
	if (!process)
		return;
	traced_process_flush(process);
	grid_destroy(process->grid);
	multicore_destroy(process->multicore);
	reference_destroy(process->reference);
	attribution_finish(&process->attribution);
	range_map_finish(&process->range_map);
	free(process);
}

static struct mosaic_page page_at(uint64_t vpn)
{
	return (struct mosaic_page){CHECKED_ASID, vpn};
}

static int look_up(struct traced_process *process, const uint64_t *words, size_t count)
{
	int error = process->grid ? grid_access(process->grid, words, count) : 0;
	for (size_t i = 0; process->multicore && !error && i < count; i++) {
		uint64_t vpn = stream_page(words[i]);
		error = multicore_access(process->multicore, vpn,
					 attribution_group_of(&process->attribution, vpn));
	}
	for (size_t i = 0; process->reference && !error && i < count; i++) {
		struct mosaic_page page = page_at(stream_page(words[i]));
		error = page.vpn >> MOSAIC_VPN_BITS
				? -ERANGE
				: reference_access(process->reference, page, process->checked);
	}
	return error;
}

// Returns how many of `words` come before the first whose page has no frame.
static size_t count_mapped(const struct traced_process *process, const uint64_t *words,
			   size_t count)
{
	if (process->grid)
		return grid_count_mapped(process->grid, words, count);
	size_t mapped = 0;
	while (mapped < count &&
	       multicore_is_mapped(process->multicore, stream_page(words[mapped])))
		mapped++;
	return mapped;
}

static bool has_page(const struct traced_process *process, uint64_t vpn)
{
	return count_mapped(process, &vpn, 1);
}

// The ToC is shared, so a fault on one page also finds the frames that its neighbours were given
// through other mappings.
static int fault_by_location(struct traced_process *process, const struct range *range,
			     uint64_t vpn)
{
	const uint64_t shift = range->offset - range->first;
	int error = page_cache_place(process->page_cache, range->object, vpn + shift);
	for (uint64_t i = 0; !error && i < MOSAIC_LEAF_PAGES; i++) {
		uint64_t near = vpn - vpn % MOSAIC_LEAF_PAGES + i;
		struct located found;
		if (near < range->first || near >= range->end || has_page(process, near) ||
		    !page_cache_find(process->page_cache, range->object, near + shift, &found))
			continue;
		// `vpn` itself is mapped by its own access, which must miss.
		if (near != vpn)
			error = process->grid ? grid_map_page(process->grid, near)
					      : multicore_map_page(process->multicore, near);
		if (!error && process->reference)
			error = reference_locate(process->reference, page_at(near), found,
						 near != vpn);
	}
	return error;
}

// Applies --shared to `vpn`, just before the page's first access.
static int fault(struct traced_process *process, uint64_t vpn)
{
	const struct range *range = range_map_find(&process->range_map, vpn);
	if (!range)
		return 0;
	if (process->shared == PLAN_SHARED_LOCATION)
		return fault_by_location(process, range, vpn);
	int error = process->grid ? grid_set_conventional(process->grid, vpn)
				  : multicore_set_conventional(process->multicore, vpn);
	return error || !process->reference
		       ? error
		       : reference_set_conventional(process->reference, page_at(vpn));
}

static int access_page(struct traced_process *process, uint64_t vpn)
{
	int error = has_page(process, vpn) ? 0 : fault(process, vpn);
	return error ?: look_up(process, &vpn, 1);
}

static int access_pages(struct traced_process *process, const uint64_t *words, size_t count)
{
	if (!process->range_map.count)
		return look_up(process, words, count);
	int error = 0;
	for (size_t done = 0, run; !error && done < count; done += run ?: 1) {
		run = count_mapped(process, words + done, count - done);
		error = run ? look_up(process, words + done, run)
			    : access_page(process, stream_page(words[done]));
	}
	return error;
}

static void unmap(struct traced_process *process, uint64_t first, uint64_t pages)
{
	if (process->grid)
		grid_unmap(process->grid, first, pages);
	else
		multicore_unmap(process->multicore, first, pages);
	if (process->reference)
		reference_unmap(process->reference, page_at(first), pages);
}

static void switch_thread(struct traced_process *process, uint64_t thread)
{
	multicore_switch(process->multicore, thread);
	if (process->reference)
		reference_switch(process->reference, thread);
}

static void end_thread(struct traced_process *process, uint64_t thread)
{
	multicore_end_thread(process->multicore, thread);
	if (process->reference)
		reference_end_thread(process->reference, thread);
}

static int take_word(struct traced_process *process, uint64_t word)
{
	uint64_t first = stream_range_first(word);
	uint64_t pages = stream_range_pages(word);
	switch (stream_kind(word)) {
	case STREAM_STRADDLE:
		return access_page(process, stream_page(word))
			       ?: access_page(process, stream_page(word) + 1);
	case STREAM_UNMAP:
		unmap(process, first, pages);
		return 0;
	case STREAM_OBJECT:
		process->next_map.object = stream_value(word);
		return 0;
	case STREAM_OFFSET:
		process->next_map.offset = stream_value(word);
		return 0;
	case STREAM_MAP:
		process->next_map.first = first;
		process->next_map.end = first + pages;
		return process->shared ? range_map_set(&process->range_map, process->next_map) : 0;
	case STREAM_THREAD:
		if (process->per_thread)
			switch_thread(process, stream_value(word));
		return attribution_feed(&process->attribution, word);
	case STREAM_THREAD_EXIT:
		if (process->per_thread)
			end_thread(process, stream_value(word));
		return 0;
	case STREAM_TEXT:
	case STREAM_FUNCTION:
	case STREAM_REGION:
		return attribution_feed(&process->attribution, word);
	default:
		return 0;
	}
}

int traced_process_feed(struct traced_process *process, const uint64_t *words, size_t count,
			size_t *taken)
{
	for (*taken = 0; *taken < count;) {
		size_t end = *taken;
		while (end < count && stream_kind(words[end]) == STREAM_PAGE)
			end++;
		int error = end > *taken ? access_pages(process, words + *taken, end - *taken)
					 : take_word(process, words[end++]);
		if (error)
			return error;
		*taken = end;
	}
	return 0;
}
