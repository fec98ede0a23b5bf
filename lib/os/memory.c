#include "os/memory.h"

#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <string.h>
#include <sys/mman.h>

void memory_unshare(uintptr_t page)
{
	// MADV_POPULATE_WRITE would wait for the caller itself if the page had just gone missing.
	// A futex operation faults without that wait; this one is an atomic OR with 0.
	uint32_t nobody = 0;
	os_syscall(SYS_futex, &nobody, FUTEX_WAKE_OP_PRIVATE, 0, 0, page,
		   FUTEX_OP(FUTEX_OP_OR, 0, FUTEX_OP_CMP_EQ, 0x7a5));
}

void memory_unshare_read_only(uintptr_t start, size_t pages)
{
	int fd = (int)os_syscall(SYS_openat, AT_FDCWD, "/proc/thread-self/mem", O_RDWR | O_CLOEXEC);
	for (size_t i = 0; fd >= 0 && i < pages; i++) {
		char byte;
		if (os_syscall(SYS_pread64, fd, &byte, 1, start + i * PAGE_BYTES) == 1)
			os_syscall(SYS_pwrite64, fd, &byte, 1, start + i * PAGE_BYTES);
	}
	os_close(fd);
}

static size_t total_bytes(const struct iovec *ranges, size_t count)
{
	size_t bytes = 0;
	for (size_t i = 0; i < count; i++)
		bytes += ranges[i].iov_len;
	return bytes;
}

void memory_gather(int tid, char *to, const struct iovec *from, size_t count)
{
	struct iovec all = {to, total_bytes(from, count)};
	if (os_syscall(SYS_process_vm_readv, tid, &all, 1, from, count, 0) == (long)all.iov_len)
		return;
	for (size_t i = 0; i < count; to += from[i++].iov_len)
		memcpy(to, from[i].iov_base, from[i].iov_len);
}

void memory_discard(int pidfd, const struct iovec *ranges, size_t count)
{
	// Linux 6.13 and later take the whole list, with one flush of the TLB.
	if (count > 1 && os_syscall(SYS_process_madvise, pidfd, ranges, count, MADV_DONTNEED_LOCKED,
				    0) == (long)total_bytes(ranges, count))
		return;
	for (size_t i = 0; i < count; i++)
		os_syscall(SYS_madvise, ranges[i].iov_base, ranges[i].iov_len,
			   MADV_DONTNEED_LOCKED);
}

bool memory_is_mapped(uintptr_t start, size_t bytes)
{
	return os_syscall(SYS_msync, start, bytes, MS_ASYNC) == 0;
}

bool memory_is_locked(uintptr_t page)
{
	return os_syscall(SYS_msync, page, PAGE_BYTES, MS_INVALIDATE) == -EBUSY;
}

int memory_mincore(uintptr_t start, size_t pages, unsigned char *present)
{
	return (int)os_syscall(SYS_mincore, start, pages * PAGE_BYTES, present);
}

// A kernel without NUMA, or a seccomp filter, refuses the question. It has then refused mbind too.
struct memory_policy memory_policy_at(uintptr_t address)
{
	enum { OF_ADDRESS = 2 };
	struct memory_policy policy = {0};
	os_syscall(SYS_get_mempolicy, &policy.mode, policy.nodes, 8 * sizeof policy.nodes, address,
		   OF_ADDRESS);
	return policy;
}

int memory_set_policy(uintptr_t start, size_t bytes, const struct memory_policy *policy)
{
	return policy->mode ? (int)os_syscall(SYS_mbind, start, bytes, policy->mode, policy->nodes,
					      8 * sizeof policy->nodes + 1, 0)
			    : 0;
}
