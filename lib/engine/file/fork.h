// fork.
//
// An extent is a private mapping, so the kernel's own copy of the address space is a snapshot, as
// long as the file does not change under it. The child therefore gets the file on lease.
#ifndef ENGINE_FILE_FORK_H
#define ENGINE_FILE_FORK_H

#include "engine/common/handover.h"
#include "engine/file/vmas.h"

struct file_fork {
	int error; // for which the child must stop
	void *lease;
	struct handover handover; // If it fails, the child opens the files by their paths.
};

// Begins a fork, in the thread that makes it.
void file_fork_begin(struct file_fork *fork, bool with_socket);

// In the scanner: grants the lease, and puts the descriptors in the socket. `log` is one more
// descriptor to hand over.
void file_fork_prepare(struct file_fork *fork, struct file_memory *memory, struct vmas *vmas,
		       int *log);

// Lets the child inherit the extents. It is all that a process with no scanner does to prepare.
int file_fork_inherit_extents(const struct file_memory *memory);

// These two end the fork, in the thread that made it.
void file_fork_end_in_parent(const struct file_fork *fork, struct file_memory *memory);
void file_fork_end_in_child(struct file_fork *fork, struct file_memory *memory);

// In the child's scanner: takes the descriptors. Returns false if none came.
bool file_fork_receive(const struct file_fork *fork, struct file_memory *memory, int *log);

#endif
