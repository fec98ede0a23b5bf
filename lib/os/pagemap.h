// Reading /proc/PID/pagemap, which has an entry for each page of an address space.
#ifndef OS_PAGEMAP_H
#define OS_PAGEMAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The largest `count` that a caller may pass below.
enum { PAGEMAP_PAGES = 512 };

enum pagemap_bit {
	PAGEMAP_EXCLUSIVE = 56, // mapped only once
	PAGEMAP_GUARD = 58,	// MADV_GUARD_INSTALL
	PAGEMAP_OF_FILE = 61,	// page cache or shared memory
	PAGEMAP_IN_SWAP = 62,	// the kernel's swap
	PAGEMAP_PRESENT = 63,
};

static inline bool pagemap_has(uint64_t entry, enum pagemap_bit bit)
{
	return entry >> bit & 1;
}

// Opens the caller's pagemap through `proc`, a descriptor of /proc. Returns a descriptor or a
// negative errno.
int pagemap_open_own(int proc);

// Reads the entries of `count` pages from the page numbered `first`. Returns 0 or a negative errno.
int pagemap_read(int fd, uint64_t first, size_t count, uint64_t *entries);

// Sets `exclusive[i]` to whether page `first` + i is anonymous and mapped by this process alone.
// Returns 0 or a negative errno.
int pagemap_read_exclusive(int fd, uint64_t first, size_t count, uint8_t *exclusive);

#endif
