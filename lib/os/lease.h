// A lease tells a parent whether any of its descendants may still read a file that it has lent.
//
// The parent keeps an empty memfd, and the child inherits a shared mapping of that memfd. Every
// fork passes the mapping on, an exec or an exit ends it, and no program can close it. The kernel
// refuses to seal the memfd for as long as any process has it mapped.
#ifndef OS_LEASE_H
#define OS_LEASE_H

#include <stdbool.h>

// Returns the descriptor of a new lease, or a negative errno.
int lease_create(void);

// Maps the lease `*fd` for the child of the coming fork. After the fork the parent unmaps its own
// copy. On failure this returns NULL, closes `*fd` and sets it to -1: that lease never ends.
void *lease_map(int *fd);

// Gives up this process's part in a lease. `mapping` may be NULL.
void lease_unmap(void *mapping);

// Returns whether no process has the lease mapped. Once that is so, the lease cannot be mapped
// again, and the caller closes `fd`. A lease whose `fd` is negative never ends.
bool lease_has_ended(int fd);

#endif
