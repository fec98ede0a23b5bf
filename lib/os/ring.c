#include "os/ring.h"

#include "os/sys.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>

// Linux 6.8 takes only one small page for the rings and one for the submissions. The kernel keeps
// completions that do not fit, and liburing fetches them.
enum { RING_BYTES = 2 * PAGE_BYTES, SUBMISSIONS = 64 };

#ifndef IORING_SETUP_NO_MMAP
#define IORING_SETUP_NO_MMAP (1U << 14)
#endif

// The address goes in the last field of the offsets, which Debian 12's headers call reserved.
static void set_address(void *offsets, size_t bytes, const char *address)
{
	memcpy((char *)offsets + bytes - sizeof address, &address, sizeof address);
}

static void fill_liburing_struct(struct io_uring *ring, const struct io_uring_params *params,
				 char *memory)
{
	ring->sq = (struct io_uring_sq){
		.khead = (unsigned *)(memory + params->sq_off.head),
		.ktail = (unsigned *)(memory + params->sq_off.tail),
		.kring_mask = (unsigned *)(memory + params->sq_off.ring_mask),
		.kring_entries = (unsigned *)(memory + params->sq_off.ring_entries),
		.kflags = (unsigned *)(memory + params->sq_off.flags),
		.kdropped = (unsigned *)(memory + params->sq_off.dropped),
		.array = (unsigned *)(memory + params->sq_off.array),
		.sqes = (struct io_uring_sqe *)(memory + PAGE_BYTES),
		.ring_mask = params->sq_entries - 1,
		.ring_entries = params->sq_entries,
	};
	ring->cq = (struct io_uring_cq){
		.khead = (unsigned *)(memory + params->cq_off.head),
		.ktail = (unsigned *)(memory + params->cq_off.tail),
		.kring_mask = (unsigned *)(memory + params->cq_off.ring_mask),
		.kring_entries = (unsigned *)(memory + params->cq_off.ring_entries),
		.kflags = (unsigned *)(memory + params->cq_off.flags),
		.koverflow = (unsigned *)(memory + params->cq_off.overflow),
		.cqes = (struct io_uring_cqe *)(memory + params->cq_off.cqes),
		.ring_mask = params->cq_entries - 1,
		.ring_entries = params->cq_entries,
	};
	for (unsigned i = 0; i < params->sq_entries; i++)
		ring->sq.array[i] = i;
}

// From Linux 6.14 every ring of a user counts against the RLIMIT_MEMLOCK of each of that user's
// processes. Under a small limit a few of ours would leave the program none.
static bool would_use_up_memlock(void)
{
	enum { AMPLE_BYTES = 1 << 20 };
	struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
	os_syscall(SYS_prlimit64, 0, RLIMIT_MEMLOCK, NULL, &limit);
	return limit.rlim_cur < AMPLE_BYTES && !os_kernel_before(6, 14);
}

int ring_open(struct io_uring *ring)
{
	if (would_use_up_memlock())
		return -ENOMEM;
	char *memory = os_map(RING_BYTES);
	if (!memory)
		return -ENOMEM;
	os_syscall(SYS_madvise, memory, RING_BYTES, MADV_DONTFORK);
	struct io_uring_params params = {
		.flags = IORING_SETUP_NO_MMAP | IORING_SETUP_COOP_TASKRUN | IORING_SETUP_SUBMIT_ALL,
	};
	set_address(&params.cq_off, sizeof params.cq_off, memory);
	set_address(&params.sq_off, sizeof params.sq_off, memory + PAGE_BYTES);

	int fd = (int)os_syscall(SYS_io_uring_setup, SUBMISSIONS, &params);
	// A seccomp filter may allow the set-up and still deny its use.
	int error = fd < 0 ? fd : (int)os_syscall(SYS_io_uring_enter, fd);
	if (error) {
		os_close(fd);
		os_unmap(memory, RING_BYTES);
		return error;
	}
	*ring = (struct io_uring){
		.flags = params.flags,
		.features = params.features,
		.ring_fd = fd,
		.enter_ring_fd = fd,
	};
	fill_liburing_struct(ring, &params, memory);
	return 0;
}
