// One process's swap space: the slots of its own nameless file, and those borrowed from ancestors.
//
// A fork copies no data. The child borrows the parent's slots, and the parent promises not to
// overwrite them while the child's lease lasts (os/lease.h).
#ifndef STORE_SWAP_H
#define STORE_SWAP_H

#include "space/bitmap.h"
#include "space/copy.h"
#include "store/io.h"

enum { SWAP_FILES = 512, SWAP_DESCRIPTORS = SWAP_FILES + 1 };

struct swap_file {
	int fd;
	void *lease_mapping; // the mapping by which this process borrows the file, or NULL
	uint32_t slots;	     // how many references to them this process has
	bool open;
	bool keep_open;	    // is to stay open and on lease, even with no slots
	bool goes_to_child; // goes to the child of the latest fork
};

struct swap_lease {
	int fd; // its descriptor; -1 if the loan never ends
	struct bitmap slots;
};

struct swap {
	int dir;
	// Naming a file locks its folder, which a thread may hold while it waits for a page. Where
	// that may be needed, the file is made before the program runs.
	bool opens_early;
	uint16_t own;			 // the file that this process writes; 0 until it needs one
	struct bitmap used, lent, taken; // of that file; `taken` is the union of the other two
	uint32_t taken_count;
	uint8_t *sharers; // of each slot: its holders but the first
	size_t sharer_bytes;
	uint32_t end, cursor, allocated; // highest slot ever taken; next to try; the file's size
	bool shrinking;			 // what is written now could be lost in the hole
	struct swap_lease *leases;
	size_t lease_count, lease_bytes;
	struct io io;
	struct swap_file files[SWAP_FILES];
};

// `swap` is zeroed. These two return 0 or a negative errno.
int swap_init(struct swap *swap, const char *dir);
int swap_open_file(struct swap *swap);

// Takes up to `count` neighbouring slots below index `limit`, and returns how many, or a negative
// errno.
enum swap_fit {
	SWAP_NEXT,
	SWAP_LOWEST, // at the cost of a longer search
	SWAP_WHOLE,  // a long run, though the file grow to twice what it holds
};
int swap_take(struct swap *swap, unsigned count, uint32_t limit, enum swap_fit fit,
	      struct swap_slot *first);

// Adds a holder, of at most 255, to a slot just taken. It is free once each has released it.
void swap_share(struct swap *swap, struct swap_slot slot);
void swap_release(struct swap *swap, struct swap_slot slot);

// Whether this process may overwrite a slot.
bool swap_writable(const struct swap *swap, struct swap_slot slot);

// Starts a transfer between `buffer` and `count` slots.
void swap_transfer(struct swap *swap, struct io_op *op, bool write, struct swap_slot first,
		   unsigned count, char *buffer);

// Whether writes may be started. They must wait while the file shrinks.
bool swap_takes_writes(struct swap *swap);

// Adds a slot of the own file to every loan. False if it is of another file, or there is no memory.
bool swap_lend_slot(struct swap *swap, struct swap_slot slot);

// Takes a reference to a slot that an ancestor has lent so. False if its file is closed.
bool swap_borrow(struct swap *swap, struct swap_slot slot);

// Takes back what was lent under leases that have ended.
void swap_reap_leases(struct swap *swap);

// That, and starts to give up files and disk space that are no longer needed.
void swap_trim(struct swap *swap);

// A fork. Nothing is in flight or is taken from the first call to one of the last two. swap_lend
// returns 0 or a negative errno. swap_descriptors lists where the descriptors that the child needs
// are kept: the parent sends those, and the child stores its own there.
int swap_lend(struct swap *swap);
size_t swap_descriptors(struct swap *swap, int *places[SWAP_DESCRIPTORS]);
void swap_after_fork_parent(struct swap *swap);
void swap_after_fork_child(struct swap *swap);

// Gives up every lease, in a forked child that will never use `swap`.
void swap_end_leases(struct swap *swap);

#endif
