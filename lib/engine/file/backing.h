// The nameless files behind the extents, and the room in them.
//
// A process writes only its *own* file. A forked child also reads those of its ancestors, each
// under a lease. An argument `file` is an index into `files`, and offsets count pages of a file.
//
// A page's anonymous copy may go only once its write cannot fail for lack of room. Usually the room
// is reserved beforehand with fallocate, and freed by punching a hole. Where the file system cannot
// do both, the own file is *write-through*: backing_commit waits for the writes themselves, freed
// room is used again, and only the end of the file is given back.
//
// Only the scanner has the descriptors, so only it calls these functions. It holds the engine lock,
// except that it may start and await writeback without.
#ifndef ENGINE_FILE_BACKING_H
#define ENGINE_FILE_BACKING_H

#include "engine/file/extents.h"
#include "engine/file/leases.h"
#include "os/maps.h"

// The most files that a process can use. With the few other descriptors that a fork hands over,
// they fit in the 253 of one SCM_RIGHTS message.
enum { BACKING_FILES = 200 };

// An aligned *region* of 64 MiB of addresses has consecutive offsets in the file, so that the
// kernel merges its extents into one mapping.
enum { REGION_PAGES = 16384 };

struct backing_file {
	bool open;	 // This entry is in use.
	int fd;		 // -1 if it could not be handed to this process
	uint64_t device; // as /proc/self/maps gives it
	uint64_t inode;	 // as /proc/self/maps gives it
	void *lease;	 // the mapping that keeps an ancestor's lease alive, or NULL
};

// The owner sets `own` to NO_FILE, and zeroes the rest.
struct backing {
	int folder;	 // a descriptor of the swap folder
	bool is_overlay; // The folder is on overlayfs.
	bool is_remote;	 // The folder is on a network file system or FUSE.
	int own;	 // the index of the own file, or NO_FILE until one is needed
	struct backing_file files[BACKING_FILES];

	// The rest is about the own file.
	int writer;		 // the descriptor that is written to
	struct ranges reserved;	 // the offsets that are in use
	uint64_t reserved_pages; // how many those are
	mosaic_vpn *regions;	 // for each region of the file, its region of addresses
	size_t region_count;
	size_t region_bytes;  // allocated for `regions`
	struct leases leases; // granted to descendants
	bool is_probed;	      // `writes_through` has been decided.
	bool writes_through;

	// These are for a write-through file.
	uint64_t length; // of the file, in pages
	bool has_uncommitted_writes;
};

// Opens the swap folder at the path `folder`. Returns 0 or a negative errno.
int backing_init(struct backing *backing, const char *folder);

// Creates the own file, unless there is one. `proc` is a descriptor of /proc. Returns 0 or a
// negative errno.
int backing_open_own(struct backing *backing, int proc);

// Returns the index of the file that `mapping` maps, or NO_FILE if it is not a backing file.
int backing_file_of(const struct backing *backing, const struct mapping *mapping);

// Returns how many pages of the disk the own file may take up.
static inline uint64_t backing_disk_pages(const struct backing *backing)
{
	return backing->writes_through ? backing->length : backing->reserved_pages;
}

// Reserves room in the own file for `addresses`, which lie within one region, and stores where it
// begins in `*offset`. The room reads as zeros. Returns 0 or a negative errno: -EDQUOT if
// backing_disk_pages would grow by more than `most_growth`.
int backing_reserve(struct backing *backing, struct span addresses, uint64_t most_growth,
		    uint64_t *offset);

// Frees the reserved offsets among `unused`. Those that a descendant has on lease stay reserved,
// and are only dropped from the cache.
void backing_release(struct backing *backing, struct span unused);

// Copies `pages` pages from the memory at `from` into the own file's cache. Returns 0 or a negative
// errno: -EFAULT for a bad address.
int backing_write(struct backing *backing, uint64_t offset, const void *from, size_t pages);

// Makes sure that all writes so far have room on the disk. Call this before giving up the other
// copy of what was written. Returns 0, or a negative errno if any of those writes may be lost.
int backing_commit(struct backing *backing);

// Reads one page of the own file, drops it from the cache, and returns whether it holds only zeros.
// Returns false if the read fails.
bool backing_is_zero(const struct backing *backing, uint64_t offset);

// Drops from the page cache those pages of `offsets` that are clean and that nobody maps.
void backing_drop(const struct backing *backing, int file, struct span offsets);

// Starts writing the own file's dirty pages among `offsets`.
void backing_start_writeback(const struct backing *backing, struct span offsets);

// Waits for the writes that have started among the own file's `offsets`. Returns 0, or a negative
// errno if any write to the file has failed since the last call. With empty `offsets` it only
// checks for such a failure, and on overlayfs does nothing. A write-through file has no such
// writes.
int backing_await_writeback(const struct backing *backing, struct span offsets);

// Starts reading `offsets` into the page cache.
void backing_start_read(const struct backing *backing, int file, struct span offsets);

// Reads the page at `offset`, which should not be cached, and drops it again. Returns how many
// nanoseconds the read took.
uint64_t backing_time_read(const struct backing *backing, int file, uint64_t offset);

// Closes an ancestor's file, and gives up this process's part in its lease.
void backing_close(struct backing *backing, int file);

// Makes the parent's own file an ancestor's, in a forked child. `lease` is the inherited mapping
// from leases_grant, or NULL.
void backing_after_fork(struct backing *backing, void *lease);

#endif
