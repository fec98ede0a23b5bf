// Reads and writes of whole pages, many at a time, that leave nothing in the page cache.
//
// This uses io_uring where it can, and otherwise blocking calls. io_next() returns each operation
// once, either complete or with an error: short transfers and interruptions are retried here. Only
// one thread may use a struct io.
//
// With a ring, nothing here waits for a frozen file system. That could deadlock, since the freezer
// may be waiting for a thread that has faulted inside write(2).
#ifndef STORE_IO_H
#define STORE_IO_H

#include <liburing.h>
#include <stdbool.h>
#include <stdint.h>

struct io_op {
	// The request, which the caller fills in.
	int fd;
	bool write;
	char *buffer;	 // aligned to a page
	uint64_t offset; // in the file, in bytes
	uint32_t bytes;

	// The result.
	int error;     // 0 or a negative errno
	uint32_t done; // how many bytes from the start were transferred, even after an error
	uint64_t started_ns;
	unsigned depth; // how many operations were in flight at the start, including this one

	// Private.
	unsigned stalls; // attempts in a row that transferred nothing
	struct io_op *next;
};

// A zeroed struct is ready for use. The ring is made when it is first needed.
struct io {
	enum { IO_UNTRIED, IO_RING, IO_BLOCKING } mode;
	bool buffered;	    // The file system has no O_DIRECT, so transfers block.
	bool no_workers;    // io_uring could not start a worker thread, so transfers block.
	bool may_block;	    // On this kernel, submitting a write waits for a frozen file system.
	unsigned in_flight; // operations started, and not yet collected by io_next()
	unsigned resizing;  // how many of those are from io_allocate()
	struct io_op *unsynced; // buffered transfers whose pages are still in the page cache
	struct io_op *finished; // for io_next() to return
	struct io_uring ring;
};

// Sets O_DIRECT on the new file `fd`. If that is refused, `io` uses the page cache from then on,
// and syncs and drops what it caches.
void io_prepare_file(struct io *io, int fd);

// Starts `op`; call io_submit() afterwards. `op` and its buffer belong to `io` until io_next()
// returns `op`.
void io_start(struct io *io, struct io_op *op);

// Starts an fallocate(2) with these arguments, and ignores its result. All such calls have ended
// when `io->resizing` is 0.
void io_allocate(struct io *io, int fd, int mode, uint64_t offset, uint64_t bytes);

// Sends started operations to the disk. Returns false if the kernel did not take them all, in which
// case the caller must call again soon.
bool io_submit(struct io *io);

// Returns a finished operation, or NULL if there is none. With `wait`, it blocks until one
// finishes, and returns NULL only when none is in flight.
struct io_op *io_next(struct io *io, bool wait);

// Returns a descriptor that polls readable when the ring has a completion, or -1 if there is no
// ring. It does not show operations that are in `io->finished` already.
int io_descriptor(const struct io *io);

// Forgets the parent's ring, in a forked child. Nothing may have been in flight at the fork.
void io_after_fork(struct io *io);

#endif
