#include "store/io.h"

#include "os/ring.h"
#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>

// An operation fails after this many attempts in a row that transfer nothing, so that it cannot
// retry for ever.
enum { MAX_STALLS = 64 };

static void use_page_cache(struct io *io, int fd)
{
	io->buffered = true;
	os_syscall(SYS_fcntl, fd, F_SETFL, 0);
	os_syscall(SYS_fadvise64, fd, 0, 0, POSIX_FADV_RANDOM);
}

void io_prepare_file(struct io *io, int fd)
{
	if (io->buffered || os_syscall(SYS_fcntl, fd, F_SETFL, O_DIRECT))
		use_page_cache(io, fd);
}

static void push(struct io_op **list, struct io_op *op)
{
	op->next = *list;
	*list = op;
}

// Accounts for one attempt, which returned `result`. Returns whether the operation is over.
static bool advance(struct io *io, struct io_op *op, long result)
{
	if (result == -ECANCELED && op->stalls++ < MAX_STALLS) {
		// io_uring could not start a worker thread, as under RLIMIT_NPROC.
		io->no_workers = true;
		return false;
	}
	if (result == -EINVAL && !io->buffered) {
		// Some file systems take the flag, and then refuse the alignment.
		use_page_cache(io, op->fd);
		return false;
	}
	if (result < 0 && result != -EINTR && result != -EAGAIN && result != -EINVAL) {
		op->error = (int)result;
		return true;
	}

	// Direct I/O can resume only at the start of a page.
	uint32_t bytes = result < 0 ? 0 : (uint32_t)result;
	if (!io->buffered)
		bytes -= bytes % PAGE_BYTES;
	op->done += bytes;
	op->stalls = bytes ? 0 : op->stalls + 1;
	if (op->stalls > MAX_STALLS)
		op->error = result < 0 ? (int)result : op->write ? -ENOSPC : -ENODATA;
	return op->error || op->done == op->bytes;
}

static void run_blocking(struct io *io, struct io_op *op)
{
	long result;
	do {
		struct iovec rest = {op->buffer + op->done, op->bytes - op->done};
		result = os_syscall(op->write ? SYS_pwritev : SYS_preadv, op->fd, &rest, 1,
				    op->offset + op->done);
	} while (!advance(io, op, result));
	push(io->buffered ? &io->unsynced : &io->finished, op);
}

// Returns a free entry of the ring, or NULL if the work must be done by a blocking call.
static struct io_uring_sqe *next_submission(struct io *io)
{
	if (io->mode == IO_UNTRIED) {
		io->mode = ring_open(&io->ring) ? IO_BLOCKING : IO_RING;
		io->may_block = os_kernel_before(6, 12);
	}
	if (io->mode != IO_RING || io->buffered || io->no_workers)
		return NULL;
	if (!io_uring_sq_space_left(&io->ring))
		io_uring_submit(&io->ring);
	return io_uring_get_sqe(&io->ring);
}

static void issue(struct io *io, struct io_op *op)
{
	struct io_uring_sqe *sqe = next_submission(io);
	if (!sqe) {
		run_blocking(io, op);
		return;
	}
	io_uring_prep_rw(op->write ? IORING_OP_WRITE : IORING_OP_READ, sqe, op->fd,
			 op->buffer + op->done, op->bytes - op->done, op->offset + op->done);
	io_uring_sqe_set_flags(sqe, op->write && io->may_block ? IOSQE_ASYNC : 0);
	io_uring_sqe_set_data(sqe, op);
}

void io_allocate(struct io *io, int fd, int mode, uint64_t offset, uint64_t bytes)
{
	struct io_uring_sqe *sqe = next_submission(io);
	if (!sqe) {
		os_syscall(SYS_fallocate, fd, mode, offset, bytes);
		return;
	}
	io_uring_prep_fallocate(sqe, fd, mode, (off_t)offset, (off_t)bytes);
	io_uring_sqe_set_data(sqe, NULL);
	io->in_flight++;
	io->resizing++;
}

void io_start(struct io *io, struct io_op *op)
{
	op->started_ns = os_now_ns();
	op->error = 0;
	op->done = op->stalls = 0;
	op->depth = ++io->in_flight;
	issue(io, op);
}

// Finishes the buffered transfers. A buffered write may fail only when it is synced, and cached
// pages take RAM until they are dropped.
static void empty_page_cache(struct io *io)
{
	int synced = -1, dropped = -1, error = 0;
	while (io->unsynced) {
		struct io_op *op = io->unsynced;
		io->unsynced = op->next;
		if (op->write && op->fd != synced) {
			do
				error = (int)os_syscall(SYS_fdatasync, op->fd);
			while (error == -EINTR);
			synced = op->fd;
			dropped = -1;
		}
		if (op->write && error) {
			op->error = error;
			op->done = 0;
		}
		if (op->fd != dropped)
			os_syscall(SYS_fadvise64, op->fd, 0, 0, POSIX_FADV_DONTNEED);
		dropped = op->fd;
		push(&io->finished, op);
	}
}

bool io_submit(struct io *io)
{
	empty_page_cache(io);
	if (io->mode != IO_RING || !io_uring_sq_ready(&io->ring))
		return true;
	io_uring_submit(&io->ring);
	return !io_uring_sq_ready(&io->ring);
}

struct io_op *io_next(struct io *io, bool wait)
{
	while (io->in_flight) {
		if (wait)
			io_submit(io);
		struct io_op *op = io->finished;
		if (op) {
			io->finished = op->next;
			io->in_flight--;
			return op;
		}

		struct io_uring_cqe *cqe;
		if (io->mode == IO_RING && !io_uring_peek_cqe(&io->ring, &cqe)) {
			op = io_uring_cqe_get_data(cqe);
			int result = cqe->res;
			io_uring_cqe_seen(&io->ring, cqe);
			if (!op) {
				io->in_flight--;
				io->resizing--;
			} else if (advance(io, op, result)) {
				push(&io->finished, op);
			} else {
				issue(io, op);
			}
		} else if (wait) {
			io_uring_submit_and_wait(&io->ring, 1);
		} else {
			break;
		}
	}
	return NULL;
}

int io_descriptor(const struct io *io)
{
	return io->mode == IO_RING ? io->ring.ring_fd : -1;
}

void io_after_fork(struct io *io)
{
	*io = (struct io){.buffered = io->buffered};
}
