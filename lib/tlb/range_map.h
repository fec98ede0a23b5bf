// A map from disjoint ranges of one address space to objects, such as the files and shared memory
// that the ranges map.
#ifndef TLB_RANGE_MAP_H
#define TLB_RANGE_MAP_H

#include <stddef.h>
#include <stdint.h>

struct range {
	uint64_t first;	 // VPN
	uint64_t end;	 // the VPN after the last
	uint64_t object; // 0 for none, as for private memory
	uint64_t offset; // the page of the object that is mapped at `first`
};

// Empty when zeroed.
struct range_map {
	struct range *sorted;
	size_t count;
	size_t capacity;
};

void range_map_finish(struct range_map *range_map);

// Inserts `range`, and trims or removes the ranges that it overlaps. A range with object 0 only
// clears. Returns 0 or -ENOMEM.
int range_map_set(struct range_map *range_map, struct range range);

// Returns the range that contains `vpn`, or NULL. The pointer is valid until the next
// range_map_set.
const struct range *range_map_find(const struct range_map *range_map, uint64_t vpn);

#endif
