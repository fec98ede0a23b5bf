#include "os/sys.h"

#include <elf.h>
#include <errno.h>
#include <linux/futex.h>
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/select.h>
#include <sys/utsname.h>
#include <time.h>

__attribute__((used, section(".note.mosaic"), aligned(4))) static const struct {
	Elf64_Nhdr header;
	char name[8];
} note = {{.n_namesz = sizeof OS_NOTE_NAME}, OS_NOTE_NAME};

enum { NS_PER_SECOND = 1000000000 };

static struct timespec timespec_of(uint64_t ns)
{
	return (struct timespec){(time_t)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND)};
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

// A program may count on a hole that it made staying empty, and map over it with MAP_FIXED. So the
// pager's memory comes from its own 1/128 of the address space, just below where executables are
// loaded.
static uintptr_t own_bytes(void)
{
	return (uintptr_t)1 << (arch_address_bits() - 7);
}

// The kernel loads executables at two thirds of the address space, in its part 85 of 128.
static uintptr_t own_base(void)
{
	return 84 * own_bytes();
}

bool os_is_own(uintptr_t address)
{
	return address - own_base() < own_bytes();
}

static uintptr_t next_address(size_t bytes)
{
	static _Atomic uintptr_t used;
	uintptr_t none = 0, random = 0;
	if (!used && !os_random(&random, sizeof random))
		atomic_compare_exchange_strong(&used, &none,
					       random % (own_bytes() / 2) & -PAGE_BYTES);
	return own_base() +
	       atomic_fetch_add(&used, (bytes + PAGE_BYTES - 1) & -PAGE_BYTES) % own_bytes();
}

// Maps with PROT_NONE, because under MCL_FUTURE the kernel would populate an accessible mapping.
static long reserve(size_t bytes, int sharing)
{
	enum { ADDRESS_TRIES = 8 };
	const int flags = sharing | MAP_ANONYMOUS | MAP_NORESERVE;
	for (int i = 0; i < ADDRESS_TRIES; i++) {
		long at = os_syscall(SYS_mmap, next_address(bytes), bytes, PROT_NONE,
				     flags | MAP_FIXED_NOREPLACE, -1, 0);
		// A kernel with larger pages rejects the address, and the message that says so
		// needs memory too.
		if (at != -EEXIST && at != -EINVAL)
			return at;
	}
	return os_syscall(SYS_mmap, 0, bytes, PROT_NONE, flags, -1, 0);
}

// `at` is the result of reserve(). The munlock undoes MCL_FUTURE. MADV_DONTDUMP is because copies
// of pages that the program keeps out of core dumps pass through the pager's buffers.
static void *make_accessible(long at, size_t bytes)
{
	if (os_failed(at))
		return NULL;
	os_syscall(SYS_munlock, at, bytes);
	os_syscall(SYS_madvise, at, bytes, MADV_DONTDUMP);
	if (os_syscall(SYS_mprotect, at, bytes, PROT_READ | PROT_WRITE) == 0)
		return (void *)at;
	os_unmap((void *)at, bytes);
	return NULL;
}

void *os_map(size_t bytes)
{
	return make_accessible(reserve(bytes, MAP_PRIVATE), bytes);
}

void *os_map_shared(size_t bytes)
{
	return make_accessible(reserve(bytes, MAP_SHARED), bytes);
}

void *os_map_guarded(size_t bytes)
{
	char *memory = os_map(PAGE_BYTES + bytes + PAGE_BYTES);
	if (!memory)
		return NULL;
	os_syscall(SYS_mprotect, memory, PAGE_BYTES, PROT_NONE);
	os_syscall(SYS_mprotect, memory + PAGE_BYTES + bytes, PAGE_BYTES, PROT_NONE);
	return memory + PAGE_BYTES;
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

	void *old, *memory = os_map(larger);
	if (!memory)
		return -ENOMEM;
	memcpy(&old, memory_pointer, sizeof old);
	if (old)
		memcpy(memory, old, *bytes);
	os_unmap(old, *bytes);
	memcpy(memory_pointer, &memory, sizeof memory);
	*bytes = larger;
	return 0;
}

void os_futex_wait(const void *word, uint32_t value, uint64_t timeout_ns)
{
	struct timespec timeout = timespec_of(timeout_ns);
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

void os_wait(struct pollfd *sources, size_t count, uint64_t timeout_ns)
{
	struct timespec timeout = timespec_of(timeout_ns);
	if (os_syscall(SYS_ppoll, sources, count, &timeout) != -EINVAL)
		return;

	// poll refuses more descriptors than RLIMIT_NOFILE, which a sandbox may have set to 0.
	fd_set readable = {0};
	for (size_t i = 0; i < count; i++) {
		if (sources[i].fd >= FD_SETSIZE)
			timeout = timespec_of(NS_PER_SECOND / 1000);
		else if (sources[i].fd >= 0)
			FD_SET(sources[i].fd, &readable);
	}
	long ready = os_syscall(SYS_pselect6, FD_SETSIZE, &readable, NULL, NULL, &timeout);
	for (size_t i = 0; i < count; i++) {
		int fd = sources[i].fd;
		bool is_ready =
			fd >= FD_SETSIZE || (ready > 0 && fd >= 0 && FD_ISSET(fd, &readable));
		sources[i].revents = is_ready ? POLLIN : 0;
	}
}

const char *os_decimal(char text[OS_DECIMAL_BYTES], uint64_t number)
{
	char *first = text + OS_DECIMAL_BYTES - 1;
	*first = '\0';
	do
		*--first = (char)('0' + number % 10);
	while (number /= 10);
	return first;
}

bool os_kernel_before(unsigned major, unsigned minor)
{
	struct utsname name = {0};
	os_syscall(SYS_uname, &name);
	unsigned numbers[2] = {0};
	const char *c = name.release;
	for (int i = 0; i < 2; i++, c++) {
		for (; *c >= '0' && *c <= '9'; c++)
			numbers[i] = 10 * numbers[i] + (unsigned)(*c - '0');
	}
	return numbers[0] < major || (numbers[0] == major && numbers[1] < minor);
}
