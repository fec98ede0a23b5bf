#include "os/sys.h"

#include <errno.h>
#include <linux/futex.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

enum { NS_PER_SECOND = 1000000000, PAGE_BYTES = 4096 };

uint64_t os_now_ns(void)
{
	struct timespec now = {0};
	os_syscall(SYS_clock_gettime, CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

int os_random(void *bytes, size_t count)
{
	for (size_t done = 0; done < count;) {
		long got = os_syscall(SYS_getrandom, (char *)bytes + done, count - done, 0);
		if (got < 0 && got != -EINTR)
			return (int)got;
		done += got < 0 ? 0 : (size_t)got;
	}
	return 0;
}

void *os_map(size_t bytes)
{
	// Under MCL_FUTURE the kernel would populate a mapping that could be accessed.
	long at = os_syscall(SYS_mmap, 0, bytes, PROT_NONE,
			     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	if (os_failed(at))
		return NULL;
	os_syscall(SYS_munlock, at, bytes);
	if (os_syscall(SYS_mprotect, at, bytes, PROT_READ | PROT_WRITE) == 0)
		return (void *)at;
	os_unmap((void *)at, bytes);
	return NULL;
}

void os_unmap(void *memory, size_t bytes)
{
	if (memory)
		os_syscall(SYS_munmap, memory, bytes);
}

int os_grow(void *memory_pointer, size_t *bytes, size_t need)
{
	if (need <= *bytes)
		return 0;
	size_t larger = *bytes ? *bytes : PAGE_BYTES;
	while (larger < need)
		larger *= 2;

	void *memory;
	memcpy(&memory, memory_pointer, sizeof memory);
	if (memory) {
		long at = os_syscall(SYS_mremap, memory, *bytes, larger, MREMAP_MAYMOVE);
		memory = os_failed(at) ? NULL : (void *)at;
	} else {
		memory = os_map(larger);
	}
	if (!memory)
		return -ENOMEM;
	memcpy(memory_pointer, &memory, sizeof memory);
	*bytes = larger;
	return 0;
}

void os_futex_wait(const void *word, uint32_t value, uint64_t timeout_ns)
{
	struct timespec timeout = {(time_t)(timeout_ns / NS_PER_SECOND),
				   (long)(timeout_ns % NS_PER_SECOND)};
	os_syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, value, timeout_ns ? &timeout : NULL);
}

void os_futex_wake(const void *word)
{
	os_syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, INT32_MAX);
}

uint64_t os_block_signals(void)
{
	uint64_t all = UINT64_MAX, old = 0;
	os_syscall(SYS_rt_sigprocmask, SIG_SETMASK, &all, &old, sizeof all);
	return old;
}

void os_restore_signals(uint64_t mask)
{
	os_syscall(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
}
