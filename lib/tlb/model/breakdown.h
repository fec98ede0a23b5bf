// The misses of each function, mapping or thread, at the plan's main associativity.
#ifndef TLB_MODEL_BREAKDOWN_H
#define TLB_MODEL_BREAKDOWN_H

#include "tlb/model/key_index.h"
#include "tlb/model/plan.h"

// The first group has the accesses that belong to no other.
enum { GROUP_UNKNOWN };

struct group {
	char *name; // NULL until one is given
	bool used;
	uint64_t first_use; // at least this many accesses came before the group's first
	uint64_t misses[PLAN_MAX_DESIGNS];
};

struct breakdown {
	uint64_t now; // the accesses so far, which the caller keeps up to date
	struct key_index groups;
};

// False if memory ran out. breakdown_finish is due either way.
bool breakdown_init(struct breakdown *breakdown);
void breakdown_finish(struct breakdown *breakdown);

// Returns the number of a key's group, or KEY_INDEX_NONE if memory ran out. A group keeps the first
// name that it is given; an empty `name` gives none.
long breakdown_add(struct breakdown *breakdown, uint64_t key, const char *name);

bool breakdown_has_names(const struct breakdown *breakdown);
void breakdown_reset_misses(struct breakdown *breakdown);

// Good until the next breakdown_add.
static inline struct group *breakdown_group(const struct breakdown *breakdown, size_t number)
{
	return (struct group *)breakdown->groups.items + number;
}

#endif
