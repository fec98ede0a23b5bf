#include "engine/file/survey.h"

#include "engine/common/ops.h"
#include "share/say.h"

#include <errno.h>

struct listing {
	struct survey *survey;
	struct file_memory *memory;
	uintptr_t reached;
	int error;
};

static struct span pages_of(const struct mapping *mapping)
{
	return span_of(mapping->start, mapping->end - mapping->start);
}

static bool list(const struct mapping *found, void *context)
{
	struct listing *listing = context;
	struct survey *survey = listing->survey;
	survey->sees_drivers |= found->of_driver;

	// A mapping that grows during the listing comes up again.
	struct mapping mapping = *found;
	mapping.start = larger(mapping.start, listing->reached);
	mapping.offset += mapping.start - found->start;
	listing->reached = larger(listing->reached, mapping.end);
	if (mapping.start >= mapping.end)
		return true;
	bool anonymous = !mapping.inode && !mapping.shared;
	if (anonymous
		    ? span_empty(ranges_first_in(&listing->memory->space.ranges, pages_of(&mapping))
					 .span)
		    : backing_file_of(&listing->memory->backing, &mapping) == NO_FILE)
		return true;
	listing->error =
		os_grow(&survey->all, &survey->bytes, (survey->count + 1) * sizeof mapping);
	if (!listing->error)
		survey->all[survey->count++] = mapping;
	return !listing->error;
}

static void note_used(struct survey *survey, const struct file_memory *memory)
{
	for (size_t i = 0; i < memory->windows.count; i++) {
		const struct file_window *window = &memory->windows.all[i];
		if (window->file == memory->backing.own)
			must(ranges_set(&survey->used, window_places(window, window->span), 0),
			     "cannot record a mapping of the swap file");
	}
}

static void follow_mapping(struct file_memory *memory, const struct mapping *mapping,
			   bool in_detail)
{
	struct span span = pages_of(mapping);
	int file = backing_file_of(&memory->backing, mapping);
	windows_set(&memory->windows,
		    (struct file_window){span, mapping->offset / PAGE, file, !mapping->shared});
	// It is a window that has been moved.
	for (struct span rest = span; file != NO_FILE && !span_empty(rest);) {
		struct span next = ranges_first_in(&memory->space.ranges, rest).span;
		memory_manage(memory,
			      (struct span){rest.first, span_empty(next) ? rest.end : next.first},
			      0);
		rest.first = span_empty(next) ? rest.end : next.end;
	}
	FOR_EACH_RANGE(range, memory, span) {
		if (in_detail && file == NO_FILE && range.attributes & RANGE_ADOPTED &&
		    !mapping->random)
			memory_forget(memory, range.span);
	}
	memory_describe(memory, span, access_attributes(mapping->protection), RANGE_ACCESS);
	if (in_detail && file == NO_FILE)
		memory_describe(memory, span,
				(mapping->not_forked ? RANGE_DONT_FORK : 0) |
					(mapping->wipes_on_fork ? RANGE_WIPE_ON_FORK : 0) |
					(mapping->special ? RANGE_IMMOVABLE : 0),
				RANGE_DONT_FORK | RANGE_WIPE_ON_FORK);
}

static void follow(const struct survey *survey, struct file_memory *memory, bool in_detail)
{
	mosaic_vpn reached = 0;
	for (size_t i = 0; i < survey->count; i++) {
		memory_forget(memory, (struct span){reached, vpn_of(survey->all[i].start)});
		follow_mapping(memory, &survey->all[i], in_detail);
		reached = vpn_of(survey->all[i].end);
	}
	memory_forget(memory, (struct span){reached, VPN_LIMIT});
}

static void close_unused_files(struct file_memory *memory, const bool *used)
{
	for (int file = 0; file < BACKING_FILES; file++) {
		if (memory->backing.files[file].open && file != memory->backing.own && !used[file])
			backing_close(&memory->backing, file);
	}
}

static void note_files(const struct windows *windows, bool *used)
{
	for (size_t i = 0; i < windows->count; i++)
		used[windows->all[i].file] = true;
}

static void release_unused(const struct survey *survey, struct backing *backing)
{
	uint64_t reached = 0;
	for (size_t i = 0; i < survey->used.count; i++) {
		backing_release(backing, (struct span){reached, survey->used.all[i].span.first});
		reached = survey->used.all[i].span.end;
	}
	backing_release(backing, (struct span){reached, VPN_LIMIT});
}

// A listing may miss a mapping that moves under it. So what the records had is kept this once too.
int survey_take(struct survey *survey, struct file_memory *memory, bool in_detail)
{
	struct listing listing = {survey, memory, 0, 0};
	survey->count = survey->used.count = 0;
	survey->sees_drivers = false;
	if (!maps_each_at(memory->proc, in_detail, list, &listing) || listing.error)
		return listing.error ?: -EMFILE;

	bool used_files[BACKING_FILES] = {0};
	memory->abandoned = 0;
	memory->doubted = false;
	note_used(survey, memory);
	note_files(&memory->windows, used_files);
	follow(survey, memory, in_detail);
	note_used(survey, memory);
	note_files(&memory->windows, used_files);
	release_unused(survey, &memory->backing);
	close_unused_files(memory, used_files);
	return 0;
}

const struct mapping *survey_at(const struct survey *survey, struct span span, struct span *part)
{
	size_t low = 0;
	for (size_t high = survey->count; low < high;) {
		size_t middle = low + (high - low) / 2;
		if (vpn_of(survey->all[middle].end) <= span.first)
			low = middle + 1;
		else
			high = middle;
	}
	struct span next = low < survey->count ? pages_of(&survey->all[low])
					       : (struct span){VPN_LIMIT, VPN_LIMIT};
	bool inside = next.first <= span.first;
	*part = (struct span){span.first, smaller(span.end, inside ? next.end : next.first)};
	return inside ? &survey->all[low] : NULL;
}
