// System calls without the C library.
//
// The handler thread is unknown to glibc, and the program may have interposed any of its wrappers.
// So these go straight to the kernel, leave errno alone, and return a negative errno on failure.
#ifndef OS_SYS_H
#define OS_SYS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/syscall.h>

#ifndef __x86_64__
#error "Mosaic runs on x86-64 only"
#endif

enum { PAGE_BYTES = 4096 };

static inline long os_syscall6(long number, long a, long b, long c, long d, long e, long f)
{
#ifdef __clang_analyzer__
	// The analyser cannot see the kernel write through an argument of the assembly.
	long syscall(long, ...);
	return syscall(number, a, b, c, d, e, f);
#else
	register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;
	long result;
	__asm__ volatile("syscall"
			 : "=a"(result)
			 : "a"(number), "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
			 : "rcx", "r11", "memory");
	return result;
#endif
}

#define OS_SYSCALL_(number, a, b, c, d, e, f, ...)                                                 \
	os_syscall6(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define os_syscall(...) OS_SYSCALL_(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)

// Every program that has this module carries an ELF note with this name. It tells the file engine
// that these calls discard only memory that they have also mapped.
#define OS_NOTE_NAME "Mosaic"

static inline bool os_failed(long result)
{
	return result < 0 && result > -4096;
}

static inline void os_close(int fd)
{
	if (fd >= 0)
		os_syscall(SYS_close, fd);
}

// Monotonic time.
uint64_t os_now_ns(void);

// Any clock, by a system call. 0 on failure.
uint64_t os_clock_ns(int clock);

// Returns 0 or a negative errno.
int os_random(void *bytes, size_t count);

// Private zeroed memory that is not reserved, not in core dumps, and not locked even under
// mlockall. NULL on failure.
void *os_map(size_t bytes);

// The same, and shared with forked children.
void *os_map_shared(size_t bytes);

// Private memory between two guard pages, so that the kernel merges it with no neighbour.
void *os_map_guarded(size_t bytes);
void os_unmap(void *memory, size_t bytes);

// Whether an address is in the part of the address space that os_map takes from.
bool os_is_own(uintptr_t address);

// Grows an os_map block, or makes one if `*memory` is NULL, to at least `need` bytes. It may move.
int os_grow(void *memory_pointer, size_t *bytes, size_t need);

// Sleeps while `*word` is `value`, for at most `timeout_ns` unless that is 0.
void os_futex_wait(const void *word, uint32_t value, uint64_t timeout_ns);
void os_futex_wake(const void *word);

// Sleeps until a descriptor is readable, or for at most `timeout_ns`.
struct pollfd;
void os_wait(struct pollfd *sources, size_t count, uint64_t timeout_ns);

// Writes a number at the end of `text`, and returns its first digit.
enum { OS_DECIMAL_BYTES = 24 };
const char *os_decimal(char text[OS_DECIMAL_BYTES], uint64_t number);

bool os_kernel_before(unsigned major, unsigned minor);

// Blocks every signal in this thread and returns the old mask.
uint64_t os_block_signals(void);
void os_restore_signals(uint64_t mask);

#endif
