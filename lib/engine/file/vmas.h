// Bringing the records of ranges and extents into line with the kernel's own list of mappings.
//
// The shim does not see calls that are made by inline assembly. So no mapping is replaced, and no
// part of the file is given back, on the word of the records alone.
//
// A *plain* listing reads /proc/self/maps. A listing *in detail* reads smaps, which adds each
// mapping's flags, and for which the kernel walks every page table. Only the scanner calls these
// functions, under the engine lock.
#ifndef ENGINE_FILE_VMAS_H
#define ENGINE_FILE_VMAS_H

#include "engine/file/memory.h"

// The last listing. Zeroed, it is empty.
struct vmas {
	struct mapping *all; // the mappings that are managed, in whole or in part, sorted
	size_t count;
	size_t bytes; // allocated for `all`
	bool in_detail;

	// The last listing in detail showed a driver's mapping. A driver may go on using pages
	// after its system call has returned.
	bool has_driver_mapping;

	uint64_t file_sum;	     // a checksum of which files the program itself has mapped
	uint64_t file_sum_at_detail; // that checksum at the last listing in detail

	// When vmas_read_within must next list every mapping.
	uint64_t all_due_at;

	// The pages that are mapped and not private and writable, or 0 while mappings are few. A
	// driver's mapping changes this number, and vmas_read_within then lists every mapping at
	// once.
	uint64_t non_data_pages;

	struct ranges used; // scratch space of vmas_release_unused: offsets of the own file
};

// Lists every mapping, and corrects the records in `memory` by the list. Returns 0 or a negative
// errno.
int vmas_read(struct vmas *vmas, struct file_memory *memory, bool in_detail);

// Makes a plain listing as vmas_read does. If mappings are many, it may list and correct only what
// lies within `spans`. Returns 0 or a negative errno.
int vmas_read_within(struct vmas *vmas, struct file_memory *memory, const struct ranges *spans);

// Makes a plain listing, then gives back the room on disk and closes the ancestors' files that no
// extent uses any more. Returns 0 or a negative errno.
int vmas_release_unused(struct vmas *vmas, struct file_memory *memory);

// Returns the mapping that had the first page of `span` at the last listing, or NULL. Sets `*part`
// to the pages at the start of `span` for which the answer is the same.
const struct mapping *vmas_at(const struct vmas *vmas, struct span span, struct span *part);

// Returns whether the program has mapped or unmapped a file since the last listing in detail, as
// far as the last listing shows. A new file may be a driver's.
static inline bool vmas_files_have_changed(const struct vmas *vmas)
{
	return vmas->file_sum != vmas->file_sum_at_detail;
}

static inline struct span vma_span(const struct mapping *mapping)
{
	return span_of(mapping->start, mapping->end - mapping->start);
}

#endif
