#include "os/uffd.h"

#include "os/memory.h"
#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

// Debian 12's headers are older than these parts of the kernel's interface.
#ifndef UFFDIO_POISON
struct uffdio_poison {
	struct uffdio_range range;
	__u64 mode;
	__s64 updated;
};
#define UFFDIO_POISON _IOWR(UFFDIO, 0x08, struct uffdio_poison)
#endif
#ifndef UFFDIO_MOVE
struct uffdio_move {
	__u64 dst, src, len, mode;
	__s64 move;
};
#define UFFDIO_MOVE _IOWR(UFFDIO, 0x05, struct uffdio_move)
#define UFFDIO_MOVE_MODE_DONTWAKE 1
#define UFFD_FEATURE_MOVE (1 << 16)
#endif

static int control(int fd, unsigned long request, void *argument)
{
	long result = os_syscall(SYS_ioctl, fd, request, argument);
	// The kernel looks for the mapping, which waits for an munmap or mremap under way, before
	// it looks for events. Asked again, it reports the event.
	if (result == -ENOENT)
		result = os_syscall(SYS_ioctl, fd, request, argument);
	return (int)result;
}

int uffd_open_device(void)
{
	return (int)os_syscall(SYS_openat, AT_FDCWD, "/dev/userfaultfd", O_RDWR | O_CLOEXEC);
}

int uffd_create(int device)
{
	int flags = O_CLOEXEC | O_NONBLOCK;
	int uffd = (int)(device >= 0 ? os_syscall(SYS_ioctl, device, USERFAULTFD_IOC_NEW, flags)
				     : os_syscall(SYS_userfaultfd, flags));
	if (uffd < 0)
		return uffd;
	struct uffdio_api api = {
		.api = UFFD_API,
		.features = UFFD_FEATURE_MOVE | UFFD_FEATURE_THREAD_ID | UFFD_FEATURE_EVENT_REMAP |
			    UFFD_FEATURE_EVENT_REMOVE | UFFD_FEATURE_EVENT_UNMAP,
	};
	int error = control(uffd, UFFDIO_API, &api);
	// Write protection depends on the processor. Some kernels accept a request for it
	// regardless.
	if (!error && !(api.features & UFFD_FEATURE_PAGEFAULT_FLAG_WP))
		error = -EINVAL;
	if (!error)
		return uffd;
	os_close(uffd);
	return error == -EINVAL ? -EOPNOTSUPP : error;
}

// An AIO context belongs to the address space. A poll for no events never completes, and keeps its
// reference to the file.
int uffd_keep_alive(int uffd)
{
	aio_context_t context = 0;
	long error = os_syscall(SYS_io_setup, 1, &context);
	if (error)
		return (int)error;
	os_syscall(SYS_madvise, context, PAGE_BYTES, MADV_DONTFORK);
	struct iocb request = {.aio_lio_opcode = IOCB_CMD_POLL, .aio_fildes = (uint32_t)uffd},
		    *list = &request;
	error = os_syscall(SYS_io_submit, context, 1, &list);
	return error < 0 ? (int)error : 0;
}

int uffd_register(int uffd, uintptr_t start, size_t bytes, bool write_protect)
{
	struct uffdio_register request = {
		.range = {start, bytes},
		.mode = UFFDIO_REGISTER_MODE_MISSING |
			(write_protect ? UFFDIO_REGISTER_MODE_WP : 0),
	};
	return control(uffd, UFFDIO_REGISTER, &request);
}

int uffd_unregister(int uffd, uintptr_t start, size_t bytes)
{
	return control(uffd, UFFDIO_UNREGISTER, &(struct uffdio_range){start, bytes});
}

long uffd_copy(int uffd, uintptr_t to, const void *from, size_t bytes, bool wake)
{
	struct uffdio_copy request = {to, (uintptr_t)from, bytes,
				      wake ? 0 : UFFDIO_COPY_MODE_DONTWAKE, 0};
	int error = control(uffd, UFFDIO_COPY, &request);
	return request.copy > 0 ? (long)request.copy : error;
}

// How many pages from the start of a range are at the destination and no longer at the source.
static size_t count_moved(uintptr_t to, uintptr_t from, size_t pages)
{
	size_t moved = 0;
	for (unsigned char arrived = 0, stayed = 0; moved < pages; moved++) {
		if (memory_mincore(to + moved * PAGE_BYTES, 1, &arrived) || !(arrived & 1) ||
		    memory_mincore(from + moved * PAGE_BYTES, 1, &stayed) || stayed & 1)
			break;
	}
	return moved;
}

long uffd_move(int uffd, uintptr_t to, uintptr_t from, size_t bytes, bool wake)
{
	struct uffdio_move request = {to, from, bytes, wake ? 0 : UFFDIO_MOVE_MODE_DONTWAKE, 0};
	int error = control(uffd, UFFDIO_MOVE, &request);
	if (!error)
		return (long)bytes;

	// If it has to wait for a page's lock, which reclaim takes, Linux 6.18 can move the page
	// and then report EEXIST. That page would be lost, so the page tables have the last word.
	size_t done = request.move > 0 ? (size_t)request.move : 0;
	size_t more = PAGE_BYTES * count_moved(to + done, from + done, (bytes - done) / PAGE_BYTES);
	if (more && wake)
		uffd_wake(uffd, to + done, more);
	return done + more ? (long)(done + more) : error;
}

int uffd_zero(int uffd, uintptr_t page)
{
	return control(uffd, UFFDIO_ZEROPAGE,
		       &(struct uffdio_zeropage){.range = {page, PAGE_BYTES}});
}

int uffd_poison(int uffd, uintptr_t page)
{
	return control(uffd, UFFDIO_POISON, &(struct uffdio_poison){.range = {page, PAGE_BYTES}});
}

int uffd_write_protect(int uffd, uintptr_t start, size_t bytes)
{
	struct uffdio_writeprotect request = {{start, bytes}, UFFDIO_WRITEPROTECT_MODE_WP};
	return control(uffd, UFFDIO_WRITEPROTECT, &request);
}

int uffd_unprotect(int uffd, uintptr_t start, size_t bytes, bool wake)
{
	struct uffdio_writeprotect request = {{start, bytes},
					      wake ? 0 : UFFDIO_WRITEPROTECT_MODE_DONTWAKE};
	return control(uffd, UFFDIO_WRITEPROTECT, &request);
}

int uffd_wake(int uffd, uintptr_t start, size_t bytes)
{
	return control(uffd, UFFDIO_WAKE, &(struct uffdio_range){start, bytes});
}

int uffd_probe(int uffd, uintptr_t start, size_t bytes)
{
	// CONTINUE finds the mapping and checks for events before it refuses anonymous memory.
	int error =
		control(uffd, UFFDIO_CONTINUE, &(struct uffdio_continue){.range = {start, bytes}});
	return error == -EINVAL ? 0 : error;
}

int uffd_read(int uffd, struct uffd_msg *messages, size_t capacity)
{
	long bytes = os_syscall(SYS_read, uffd, messages, capacity * sizeof *messages);
	if (bytes == -EAGAIN || bytes == -EINTR)
		return 0;
	return (int)(bytes < 0 ? bytes : bytes / (long)sizeof *messages);
}
