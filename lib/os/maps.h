// Lists the mappings of an address space, from /proc. These functions do not allocate.
//
// Each maps_each function calls `visit` for the mappings in order of address, until `visit` returns
// false, and itself returns false only if /proc cannot be read. An argument named `proc` is a
// descriptor of /proc, which still works after a chroot.
#ifndef OS_MAPS_H
#define OS_MAPS_H

#include <stdbool.h>
#include <stdint.h>

struct mapping {
	uintptr_t start;
	uintptr_t end;
	int protection; // PROT_ bits
	bool shared;
	uint64_t offset; // in the file; 0 for anonymous memory
	uint64_t device; // major << 32 | minor; 0 for anonymous memory
	uint64_t inode;	 // 0 for anonymous memory

	// The *detail*, from smaps. To get it the kernel walks the page tables, which costs about
	// as much as a fork. Functions that do not ask for it leave these false.
	bool wipes_on_fork; // MADV_WIPEONFORK
	bool not_forked;    // MADV_DONTFORK
	bool not_dumped;    // MADV_DONTDUMP
	bool locked;
	bool locks_on_fault; // MLOCK_ONFAULT
	bool random;	     // MADV_RANDOM
	bool no_huge_pages;  // MADV_NOHUGEPAGE, which MAP_STACK implies since Linux 6.7
	bool special;	// grows down, is sealed, has a protection key, or is under a userfaultfd
	bool of_driver; // made by a device, or by the kernel for asynchronous I/O
};

typedef bool maps_visitor(const struct mapping *mapping, void *context);

// Visits the caller's mappings, without the detail.
bool maps_each(maps_visitor *visit, void *context);

// Visits the caller's mappings, with the detail.
bool maps_each_in_detail(maps_visitor *visit, void *context);

// Visits the caller's mappings through `proc`.
bool maps_each_at(int proc, bool in_detail, maps_visitor *visit, void *context);

// Visits the caller's mappings, without the detail. During each visit the buffer `path`, of
// PATH_MAX bytes, holds the mapping's name.
bool maps_each_with_path(int proc, char *path, maps_visitor *visit, void *context);

// Visits the mappings of process `pid`, without the detail. During each visit the buffer `path`, of
// PATH_MAX bytes, holds the mapping's name.
bool maps_each_of_process(int pid, char *path, maps_visitor *visit, void *context);

// Visits the caller's mappings that overlap [start, end), without the detail and at no cost for the
// others. Returns false before Linux 6.11.
bool maps_each_within(int proc, uintptr_t start, uintptr_t end, maps_visitor *visit, void *context);

// Returns the caller's mapping at `address`, without the detail. The result is all zeros if there
// is none, or if /proc cannot be read.
struct mapping maps_find(uintptr_t address);

// Returns the caller's mapping at `address` with the detail, or all zeros.
struct mapping maps_find_in_detail(uintptr_t address);

// Returns whether `mapping`, whose name is `path`, is the System V shared memory segment `id`.
bool mapping_is_segment(const struct mapping *mapping, const char *path, int id);

#endif
