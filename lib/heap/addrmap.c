#include "heap/addrmap.h"

enum { LEAF_BYTES = ADDRMAP_LEAF_REGIONS * sizeof(struct addrmap_region) };

struct addrmap_region *_Atomic addrmap_leaves[ADDRMAP_LEAVES];

static struct addrmap_region *find_or_make(uintptr_t address)
{
	size_t leaf = address / ADDRMAP_REGION_BYTES / ADDRMAP_LEAF_REGIONS;
	if (leaf < ADDRMAP_LEAVES && !addrmap_leaves[leaf]) {
		struct addrmap_region *regions = os_map(LEAF_BYTES), *none = NULL;
		if (regions &&
		    !atomic_compare_exchange_strong(&addrmap_leaves[leaf], &none, regions))
			os_unmap(regions, LEAF_BYTES);
	}
	return addrmap_find(address);
}

bool addrmap_set_medium(uintptr_t start, size_t bytes, bool is_medium)
{
	size_t end = (start + bytes) / PAGE_BYTES;
	for (size_t page = start / PAGE_BYTES; page < end; page = (page | 63) + 1) {
		uint64_t bits = UINT64_MAX << page % 64;
		if (end <= (page | 63))
			bits &= ~(UINT64_MAX << end % 64);
		struct addrmap_region *region =
			(is_medium ? find_or_make : addrmap_find)(page * PAGE_BYTES);
		size_t word = page % ADDRMAP_REGION_PAGES / 64;
		if (region && is_medium)
			region->medium[word] |= bits;
		else if (region)
			region->medium[word] &= ~bits;
		else if (is_medium)
			return false;
	}
	return true;
}

size_t addrmap_large_bytes(const void *block)
{
	const struct addrmap_region *region = addrmap_find((uintptr_t)block);
	uint64_t large = region ? region->large : 0;
	bool starts_here = (uintptr_t)block % ADDRMAP_REGION_BYTES ==
			   large % ADDRMAP_REGION_PAGES * PAGE_BYTES;
	return starts_here ? large / ADDRMAP_REGION_PAGES * PAGE_BYTES : 0;
}

bool addrmap_set_large(uintptr_t start, size_t bytes)
{
	struct addrmap_region *region = find_or_make(start);
	if (region)
		region->large = bytes / PAGE_BYTES * ADDRMAP_REGION_PAGES +
				start / PAGE_BYTES % ADDRMAP_REGION_PAGES;
	return region;
}
