// The nameless files behind the extents, and the room in them.
//
// A process writes only its own file. A forked child also reads those of its ancestors, each under
// a lease. Only the scanner has the descriptors. Spans here count pages of a file, not addresses.
#ifndef ENGINE_FILE_BACKING_H
#define ENGINE_FILE_BACKING_H

#include "engine/file/leases.h"
#include "os/maps.h"

// A region of addresses has its offsets side by side in the file, so that its extents merge.
enum { BACKING_FILES = 200, REGION_PAGES = 16384 };

struct backing_file {
	bool open;
	int fd;			// -1 if it could not be handed to this process
	uint64_t device, inode; // as /proc/self/maps gives them
	void *lease;		// of an ancestor's file
};

struct backing {
	int folder;
	bool is_overlay;
	int own; // -1 until it is needed
	struct backing_file files[BACKING_FILES];

	struct ranges reserved; // has its blocks on the disk
	uint64_t reserved_pages;
	mosaic_vpn
		*regions; // for each region of the own file, the region of addresses that it is for
	size_t region_count, region_bytes;
	struct leases leases;
};

// Those that return an int return 0 or a negative errno.
int backing_init(struct backing *backing, const char *folder);
int backing_open_own(struct backing *backing, int proc);

// Which file a mapping is of, or -1.
int backing_file_of(const struct backing *backing, const struct mapping *mapping);

// Finds room in the own file for addresses within one region. It reads as zeros, and its blocks are
// taken now: writeback would otherwise find a full disk, after the only other copy is gone.
int backing_reserve(struct backing *backing, struct span addresses, uint64_t *offset);

// Gives back what is in `unused`, unless a child has it on lease.
void backing_release(struct backing *backing, struct span unused);

// Copies pages into the own file's cache. A bad address gives -EFAULT.
int backing_write(const struct backing *backing, uint64_t offset, const void *from, size_t pages);

// Whether a page of the own file is known to hold only zeros.
bool backing_is_zero(const struct backing *backing, uint64_t offset);

// Takes from the page cache the pages that are clean and that nobody maps.
void backing_drop(const struct backing *backing, int file, struct span offsets);

// Starts writing the own file's dirty pages among `offsets`.
void backing_start_writeback(const struct backing *backing, struct span offsets);

// Waits until those pages are on the disk. Fails if any write to the file has failed since the last
// call, which an empty span may be used to ask.
int backing_await_writeback(const struct backing *backing, struct span offsets);

// Starts reading into the page cache.
void backing_start_read(const struct backing *backing, int file, struct span offsets);

// How long it takes to read a page that is not cached, in nanoseconds.
uint64_t backing_time_read(const struct backing *backing, int file, uint64_t offset);

void backing_close(struct backing *backing, int file);

// In a forked child: the parent's file becomes an ancestor's.
void backing_after_fork(struct backing *backing, void *lease);

#endif
