// Following a fork of the program.
//
// An extent is a private mapping, so the kernel's own copy of the address space is a snapshot, as
// long as the file does not change under it. The child therefore gets the file on lease. Between
// forks extents are MADV_DONTFORK, since a child that the shim does not see would have no lease.
//
// The functions are declared in the order of their calls. The forking thread holds the engine lock
// throughout.
#ifndef ENGINE_FILE_FORK_H
#define ENGINE_FILE_FORK_H

#include "engine/common/handover.h"
#include "engine/file/vmas.h"

struct file_fork {
	int error;		  // 0, or the negative errno for which the child must end
	void *lease;		  // the mapping from leases_grant, or NULL
	struct handover handover; // of the scanner's descriptors
};

// Resets `fork`, in the forking thread. If `with_socket`, opens the socket for the handover.
void file_fork_begin(struct file_fork *fork, bool with_socket);

// Prepares the fork, in the parent's scanner: links the pages that will be shared, lets the child
// inherit the extents, grants the lease and sends the descriptors. `log` points to the descriptor
// of the ToC log, which is negative if there is none. A failure is left in `fork->error`.
void file_fork_prepare(struct file_fork *fork, struct file_memory *memory, struct vmas *vmas,
		       int *log);

// Lets the child inherit the extents. The forking thread of a process with no scanner calls this in
// place of file_fork_prepare. Returns 0 or a negative errno.
int file_fork_inherit_extents(const struct file_memory *memory);

// Ends the fork in the parent's forking thread, whether or not it has succeeded.
void file_fork_end_in_parent(const struct file_fork *fork, struct file_memory *memory);

// Ends the fork in the child's only thread. Extents that were MADV_WIPEONFORK become anonymous
// zeros. A failure is left in `fork->error`.
void file_fork_end_in_child(struct file_fork *fork, struct file_memory *memory);

// Receives the descriptors into `memory` and `*log`, in the child's scanner, and makes the parent's
// file an ancestor's. Returns false if none came: they are then all -1, and the caller opens again
// those that have a path.
bool file_fork_receive(const struct file_fork *fork, struct file_memory *memory, int *log);

#endif
