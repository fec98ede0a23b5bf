// This process's mappings, by way of /proc.
#ifndef OS_MAPS_H
#define OS_MAPS_H

#include <stdbool.h>
#include <stdint.h>

struct mapping {
	uintptr_t start, end;
	int protection;
	bool wipes_on_fork, locks_on_fault; // known only in detail
};

typedef bool maps_visitor(const struct mapping *mapping, void *context);

// Call `visit` for each mapping, in order, until it returns false. They return false if /proc
// cannot say. For the detail the kernel walks the page tables, which costs about as much as a fork.
bool maps_each(maps_visitor *visit, void *context);
bool maps_each_in_detail(maps_visitor *visit, void *context);

// The mapping at an address. It is all zeros if there is none, or if /proc cannot say.
struct mapping maps_find(uintptr_t address);
struct mapping maps_find_in_detail(uintptr_t address);

#endif
