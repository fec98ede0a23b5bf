// The offsets of a process's own file that its descendants may still read, and that it must
// therefore leave as they are. os/lease.h says how the end of a lease shows.
//
// Only the scanner calls these functions, under the engine lock. Offsets count pages.
#ifndef ENGINE_FILE_LEASES_H
#define ENGINE_FILE_LEASES_H

#include "os/lease.h"
#include "space/ranges.h"

struct lease {
	int fd; // from lease_create; if that failed, the lease never ends
	struct ranges offsets;
};

// Zeroed, it is empty.
struct leases {
	struct lease *all;
	size_t count;
	size_t bytes; // allocated for `all`
};

// Lends `offsets` to the child of the coming fork. Sets `*mapping` to what the child must inherit,
// or to NULL; after the fork the parent passes it to lease_unmap. Returns 0 or -ENOMEM.
int leases_grant(struct leases *leases, const struct ranges *offsets, void **mapping);

// Adds `offsets` to every lease. Returns 0 or -ENOMEM.
int leases_extend(struct leases *leases, struct span offsets);

// Drops the leases that have ended. Returns whether there were any.
bool leases_collect(struct leases *leases);

// Returns the first run of `offsets` that some lease covers, or an empty span.
struct span leases_first_in(const struct leases *leases, struct span offsets);

// Drops every record and closes nothing. This is for a forked child, which has lent nothing and
// does not have its parent's descriptors.
void leases_forget(struct leases *leases);

#endif
