// Which pages of one address space map a file or shared memory, and what part of it.
#ifndef TLB_RANGE_MAP_H
#define TLB_RANGE_MAP_H

#include <stddef.h>
#include <stdint.h>

struct range {
	uint64_t first, end; // VPNs
	uint64_t object;     // 0 for private memory
	uint64_t offset;     // the object's page at `first`
};

// Empty when zeroed.
struct range_map {
	struct range *sorted;
	size_t count, capacity;
};

void range_map_finish(struct range_map *range_map);

// Puts a segment over whatever was there. Returns 0 or -ENOMEM.
int range_map_set(struct range_map *range_map, struct range range);

// NULL for a private page.
const struct range *range_map_find(const struct range_map *range_map, uint64_t vpn);

#endif
