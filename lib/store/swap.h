// One process's swap space: the slots of its *own* nameless file, and the slots that it has
// borrowed in its ancestors' files. A *slot* is one page of space in a file.
//
// A fork copies no data. The child borrows the parent's slots, and the parent promises not to
// overwrite them while the child's lease lasts (os/lease.h). The caller serializes all calls.
#ifndef STORE_SWAP_H
#define STORE_SWAP_H

#include "space/bitmap.h"
#include "space/copy.h"
#include "store/io.h"

enum {
	// A process needs one for itself and for each ancestor that it borrows from.
	SWAP_FILES = 512,
	SWAP_DESCRIPTORS = SWAP_FILES + 1, // enough for the files and their folder
};

struct swap_file {
	int fd;
	void *lease_mapping; // keeps this process's lease on a borrowed file alive; or NULL
	uint32_t slots;	     // how many references this process has to slots of the file
	bool open;	     // This struct is in use.
	bool keep_open;	     // The file stays open and on lease even with no references.
	bool goes_to_child;  // The child of the latest fork needs the file.
};

// The slots of the own file that were lent at one fork.
struct swap_lease {
	int fd; // of the lease; -1 if the lease never ends
	struct bitmap slots;
};

struct swap {
	int dir; // a descriptor of the swap folder

	// Whether the own file is made at once, and not at the first write. This is set on a file
	// system that may lack O_TMPFILE, where the file needs a name for a moment. Naming it later
	// could deadlock: that takes the kernel's lock on the folder, which a thread of the program
	// may hold while it waits for the engine to serve a fault.
	bool opens_early;

	uint16_t own; // the index in `files` of the own file; 0 until that is open

	// The slots of the own file.
	struct bitmap used;  // those to which this process has a reference
	struct bitmap lent;  // those that some lease covers
	struct bitmap taken; // those that are used or lent
	uint32_t taken_count;
	uint8_t *extra_references;    // for each slot: its references beyond the first
	size_t extra_reference_bytes; // allocated for `extra_references`
	uint32_t end;	    // No slot from here on has been taken since the file last shrank.
	uint32_t cursor;    // where the next search starts
	uint32_t allocated; // how many slots have had disk space asked for them
	bool shrinking;	    // A hole is being punched, in which a write could be lost.

	struct swap_lease *leases; // that this process has granted
	size_t lease_count;
	size_t lease_bytes; // allocated for `leases`
	struct io io;
	struct swap_file files[SWAP_FILES]; // Element 0 is not used.
};

// Sets up a zeroed `swap` in the folder `dir`. Returns 0 or a negative errno.
int swap_init(struct swap *swap, const char *dir);

// Makes the own file, unless it exists. Returns 0 or a negative errno.
int swap_open_file(struct swap *swap);

// Where swap_take() looks for free slots.
enum swap_fit {
	SWAP_NEXT,	 // after the last ones taken
	SWAP_LOWEST,	 // from the start, which keeps the file small and takes longer
	SWAP_CONTIGUOUS, // wherever a long run is, even if the file grows to twice its contents
};

// Takes up to `count` consecutive slots of the own file with indices below `limit`, and sets
// `*first`. Returns how many it took, -EDQUOT if none is free, or another negative errno.
int swap_take(struct swap *swap, unsigned count, uint32_t limit, enum swap_fit fit,
	      struct swap_slot *first);

// Adds a reference to a slot that swap_take() has just returned, for one more compressed page that
// is packed into the slot. At most 255 can be added.
void swap_share(struct swap *swap, struct swap_slot slot);

// Drops a reference to `slot`, unless `slot.file` is 0. The slot is free once no reference or lease
// is left.
void swap_release(struct swap *swap, struct swap_slot slot);

// Whether this process may overwrite `slot`: it is in the own file, and is not lent.
bool swap_writable(const struct swap *swap, struct swap_slot slot);

// Fills in and starts `op`, a read or a `write` of `count` slots from `first`, with the pages at
// `buffer`.
void swap_transfer(struct swap *swap, struct io_op *op, bool write, struct swap_slot first,
		   unsigned count, char *buffer);

// Whether writes may be started. They must wait while the file shrinks.
bool swap_takes_writes(struct swap *swap);

// Adds `slot` to every lease that this process has granted. Returns false if there is no lease, the
// slot is not in the own file, or there is no memory.
bool swap_lend_slot(struct swap *swap, struct swap_slot slot);

// Takes a reference to a slot for which an ancestor has called swap_lend_slot(). Returns false if
// this process has closed the slot's file.
bool swap_borrow(struct swap *swap, struct swap_slot slot);

// Takes back the slots that were lent only under leases that have ended.
void swap_reap_leases(struct swap *swap);

// Reaps leases, starts to shrink the own file if its upper half is free, and closes borrowed files
// that are no longer needed.
void swap_trim(struct swap *swap);

// Prepares for a fork: lends the used slots under a new lease, and chooses the files that the child
// needs. Returns 0 or -ENOMEM. From this call until the fork is over, no I/O may be in flight and
// no slot may be taken.
int swap_lend(struct swap *swap);

// Fills `fields` with pointers to the descriptors that the child needs, and returns how many there
// are. The parent sends those descriptors, and the child stores what it receives through the same
// pointers.
size_t swap_descriptors(struct swap *swap, int *fields[SWAP_DESCRIPTORS]);

// Ends a fork in the parent, which leaves the child as the only holder of the new lease.
void swap_after_fork_parent(struct swap *swap);

// Ends a fork in the child. Every slot is now borrowed, and the child will write to a new own file.
void swap_after_fork_child(struct swap *swap);

// Gives up every lease that this process holds, in a forked child that will never use `swap`.
void swap_end_leases(struct swap *swap);

#endif
