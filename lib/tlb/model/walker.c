#include "tlb/model/walker.h"

enum { BITS_PER_LEVEL = 9, UPPER_LEVELS = WALKER_LEVELS - 1 };

bool walker_init(struct walker *walker)
{
	// Processor vendors do not document these sizes. docs/tlb-models.md states them as
	// assumptions.
	static const struct {
		uint32_t entries, ways;
	} sizes[UPPER_LEVELS] = {{32, 4}, {4, 4}, {2, 2}};
	bool made = true;
	for (unsigned level = 0; level < UPPER_LEVELS; level++)
		made &= cache_init(&walker->upper[level], sizes[level].entries, sizes[level].ways);
	return made;
}

void walker_finish(struct walker *walker)
{
	for (unsigned level = 0; level < UPPER_LEVELS; level++)
		cache_finish(&walker->upper[level]);
}

unsigned walker_walk(struct walker *walker, uint64_t vpn, bool huge)
{
	unsigned reads = 1;
	for (unsigned level = huge; level < UPPER_LEVELS; level++, reads++) {
		uint64_t prefix = vpn >> BITS_PER_LEVEL * (level + 1);
		uint64_t *valid =
			cache_use(&walker->upper[level], (struct cache_key){prefix + 1, prefix});
		if (*valid)
			break;
		*valid = 1;
	}
	return reads;
}

void walker_flush(struct walker *walker)
{
	for (unsigned level = 0; level < UPPER_LEVELS; level++)
		cache_empty(&walker->upper[level]);
}
