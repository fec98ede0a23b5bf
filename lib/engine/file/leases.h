// The parts of a process's file that its descendants may still read, and that it must leave as
// they are.
#ifndef ENGINE_FILE_LEASES_H
#define ENGINE_FILE_LEASES_H

#include "os/lease.h"
#include "space/ranges.h"

struct lease {
	int fd; // negative if none could be made: then it never ends
	struct ranges offsets;
};

struct leases {
	struct lease *all;
	size_t count, bytes;
};

// Lends `offsets` to the child of the coming fork. `*mapping` is for the parent to unmap
// afterwards. Returns 0 or -ENOMEM.
int leases_grant(struct leases *leases, const struct ranges *offsets, void **mapping);

// Adds `offsets` to every lease. Returns 0 or -ENOMEM.
int leases_extend(struct leases *leases, struct span offsets);

// Drops the leases that have ended. Says if there were any.
bool leases_collect(struct leases *leases);

// The first run of a span that is lent. It is empty if none is.
struct span leases_first_in(const struct leases *leases, struct span offsets);

// In a forked child, which has lent nothing.
void leases_forget(struct leases *leases);

#endif
