#include "tlb/attribution.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

// A name comes from a file and goes to a terminal and into JSON, so only printable ASCII is kept.
static void add_text(struct attribution *attribution, uint64_t text)
{
	for (unsigned i = 0; i < STREAM_TEXT_BYTES && attribution->name_bytes < STREAM_NAME_BYTES;
	     i++) {
		uint8_t byte = (uint8_t)(text >> 8 * i);
		if (byte)
			attribution->name[attribution->name_bytes++] =
				(char)(byte >= ' ' && byte <= '~' ? byte : '?');
	}
	attribution->name[attribution->name_bytes] = 0;
}

static int enter(struct attribution *attribution, uint64_t key, const char *name)
{
	long group = breakdown_add(attribution->breakdown, key, name);
	if (group == KEY_INDEX_NONE)
		return -ENOMEM;
	attribution->group = (uint32_t)group;
	return 0;
}

// Threads are numbered within their process. Thread 0 stands for a process that names none.
static int enter_thread(struct attribution *attribution, uint64_t thread)
{
	const uint64_t key =
		stream_hash(thread, (char *)&attribution->process, sizeof attribution->process);
	if (attribution->name_bytes ||
	    key_index_find(&attribution->breakdown->groups, key) != KEY_INDEX_NONE)
		return enter(attribution, key, attribution->name);
	char name[STREAM_NAME_BYTES];
	if (thread)
		snprintf(name, sizeof name, "thread %" PRIu64 " of process %" PRIu64, thread,
			 attribution->process);
	else
		snprintf(name, sizeof name, "process %" PRIu64, attribution->process);
	return enter(attribution, key, name);
}

// Regions of one name are one group, also in different processes.
static int name_region(struct attribution *attribution, uint64_t word)
{
	const uint64_t first = stream_range_first(word);
	attribution->group = GROUP_UNKNOWN;
	int error = attribution->name_bytes
			    ? enter(attribution,
				    stream_hash(0, attribution->name, attribution->name_bytes),
				    attribution->name)
			    : 0;
	struct range region = {first, first + stream_range_pages(word), attribution->group, 0};
	return error ?: range_map_set(&attribution->regions, region);
}

int attribution_begin(struct attribution *attribution)
{
	return attribution->by == PLAN_BY_THREAD ? enter_thread(attribution, 0) : 0;
}

int attribution_feed(struct attribution *attribution, uint64_t word)
{
	const enum stream_kind kind = stream_kind(word);
	int error = 0;
	if (kind == STREAM_TEXT) {
		add_text(attribution, stream_value(word));
		return 0;
	}
	if (kind == STREAM_THREAD && attribution->by == PLAN_BY_THREAD)
		error = enter_thread(attribution, stream_value(word));
	else if (kind == STREAM_FUNCTION && attribution->by == PLAN_BY_FUNCTION)
		error = enter(attribution, stream_value(word), attribution->name);
	else if (kind == STREAM_REGION && attribution->by == PLAN_BY_MAPPING)
		error = name_region(attribution, word);
	attribution->name[attribution->name_bytes = 0] = 0;
	return error;
}

uint32_t attribution_group_of(struct attribution *attribution, uint64_t vpn)
{
	if (!attribution->by)
		return GROUP_UNKNOWN;
	if (attribution->by == PLAN_BY_MAPPING) {
		const struct range *region = range_map_find(&attribution->regions, vpn);
		attribution->group = region ? (uint32_t)region->object : GROUP_UNKNOWN;
	}
	struct group *group = breakdown_group(attribution->breakdown, attribution->group);
	if (!group->used) {
		group->used = true;
		group->first_use = attribution->breakdown->now;
	}
	return attribution->group;
}

void attribution_finish(struct attribution *attribution)
{
	range_map_finish(&attribution->regions);
}
