// A set of the pool's members, each named by its member index. The set is private to one process.
#ifndef SPACE_MEMBER_SET_H
#define SPACE_MEMBER_SET_H

#include "share/share.h"

// A zeroed set is empty.
struct member_set {
	uint64_t words[SHARE_MEMBERS / 64];
	unsigned count;
};

// Adds `index`, unless the set has it already.
static inline void member_set_add(struct member_set *set, uint32_t index)
{
	uint64_t *word = &set->words[index / 64], bit = UINT64_C(1) << index % 64;
	set->count += !(*word & bit);
	*word |= bit;
}

// Removes and returns the lowest index. The set must not be empty.
static inline uint32_t member_set_take(struct member_set *set)
{
	uint32_t word = 0;
	while (!set->words[word])
		word++;
	uint32_t bit = (uint32_t)__builtin_ctzll(set->words[word]);
	set->words[word] &= set->words[word] - 1;
	set->count--;
	return 64 * word + bit;
}

#endif
