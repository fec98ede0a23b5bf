// The misses broken down into groups, one for each function, mapping or thread (--by). Only the
// plan's main associativity is counted.
#ifndef TLB_MODEL_BREAKDOWN_H
#define TLB_MODEL_BREAKDOWN_H

#include "tlb/model/key_index.h"
#include "tlb/model/plan.h"

// The number of the group for accesses that belong to no other.
enum { GROUP_UNKNOWN };

struct group {
	char *name;	    // NULL until one is given
	bool used;	    // the group has had an access
	uint64_t first_use; // at least this many accesses came before the group's first
	uint64_t misses[PLAN_MAX_DESIGNS];
};

struct breakdown {
	uint64_t now;		 // the accesses so far, which the caller keeps up to date
	struct key_index groups; // the items are struct group
};

// Makes a breakdown that has only GROUP_UNKNOWN. Returns false if memory ran out; call
// breakdown_finish even then.
bool breakdown_init(struct breakdown *breakdown);

void breakdown_finish(struct breakdown *breakdown);

// Returns the number of the group for `key`, adding the group if it is new, or KEY_INDEX_NONE if
// memory ran out. The group keeps a copy of the first `name` that is not empty.
long breakdown_add(struct breakdown *breakdown, uint64_t key, const char *name);

// Returns whether any group has a name.
bool breakdown_has_names(const struct breakdown *breakdown);

// Zeroes the misses of every group.
void breakdown_reset_misses(struct breakdown *breakdown);

// Returns group `number`. The pointer is valid until the next breakdown_add.
static inline struct group *breakdown_group(const struct breakdown *breakdown, size_t number)
{
	return (struct group *)breakdown->groups.items + number;
}

#endif
