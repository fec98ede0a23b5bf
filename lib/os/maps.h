// This process's mappings, by way of /proc.
#ifndef OS_MAPS_H
#define OS_MAPS_H

#include <stdbool.h>
#include <stdint.h>

struct mapping {
	uintptr_t start, end;
	int protection;
};

// Calls `visit` for each mapping, in order, until it returns false.
void maps_each(bool (*visit)(const struct mapping *mapping, void *context), void *context);

// The mapping at an address. It is all zeros if there is none, or if /proc cannot say.
struct mapping maps_find(uintptr_t address);

// Whether the mapping at an address has MADV_WIPEONFORK. This is slow.
bool maps_wipes_on_fork(uintptr_t address);

#endif
