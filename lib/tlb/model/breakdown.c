#include "tlb/model/breakdown.h"

#include <stdlib.h>
#include <string.h>

// Other keys are values of the stream, which have 60 bits.
#define UNKNOWN_KEY UINT64_MAX

bool breakdown_init(struct breakdown *breakdown)
{
	*breakdown = (struct breakdown){.groups.item_bytes = sizeof(struct group)};
	return breakdown_add(breakdown, UNKNOWN_KEY, "") == GROUP_UNKNOWN;
}

void breakdown_finish(struct breakdown *breakdown)
{
	for (size_t i = 0; i < breakdown->groups.count; i++)
		free(breakdown_group(breakdown, i)->name);
	key_index_finish(&breakdown->groups);
}

long breakdown_add(struct breakdown *breakdown, uint64_t key, const char *name)
{
	long number = key_index_add(&breakdown->groups, key);
	if (number == KEY_INDEX_NONE || !*name)
		return number;
	struct group *group = breakdown_group(breakdown, (size_t)number);
	group->name = group->name ?: strdup(name);
	return group->name ? number : KEY_INDEX_NONE;
}

bool breakdown_has_names(const struct breakdown *breakdown)
{
	for (size_t i = 0; i < breakdown->groups.count; i++)
		if (breakdown_group(breakdown, i)->name)
			return true;
	return false;
}

void breakdown_reset_misses(struct breakdown *breakdown)
{
	for (size_t i = 0; i < breakdown->groups.count; i++) {
		struct group *group = breakdown_group(breakdown, i);
		memset(group->misses, 0, sizeof group->misses);
	}
}
