// Bringing the records into line with the kernel's own list of mappings.
//
// Calls made by inline assembly pass the shim by. So no mapping is replaced, and no part of the
// file is given back, on the word of the records alone.
#ifndef ENGINE_FILE_VMAS_H
#define ENGINE_FILE_VMAS_H

#include "engine/file/memory.h"

// Zeroed, it is empty.
struct vmas {
	struct mapping *all; // those that are managed, in whole or in part
	size_t count, bytes;
	bool in_detail;
	// vmas_read_within lists every mapping from this time on, or once the process has another
	// number of pages that are not private and writable, as it has after a driver's mapping.
	uint64_t all_due_at, non_data_pages;
	struct ranges used; // offsets of the own file

	// Only a listing in detail shows the mapping of a driver, which may go on using pages after
	// its system call has returned. These two are a sum over the program's own mapped files.
	bool has_driver_mapping;
	uint64_t file_sum, file_sum_at_detail;
};

// Reads the list, and corrects the records by it. For the detail, the kernel walks every page
// table. Returns 0 or a negative errno.
int vmas_read(struct vmas *vmas, struct file_memory *memory, bool in_detail);

// The same without the detail. Where mappings are many, it may list only those in `windows`.
int vmas_read_within(struct vmas *vmas, struct file_memory *memory, const struct ranges *spans);

// Reads the list, and gives back the files and the room on disk that no extent uses any more.
int vmas_release_unused(struct vmas *vmas, struct file_memory *memory);

// Returns the mapping that held the first page of `span` at the last listing, or NULL. `*part`
// becomes the start of `span`, as far as the same answer holds.
const struct mapping *vmas_at(const struct vmas *vmas, struct span span, struct span *part);

#endif
