// System calls without the C library.
//
// An engine's threads are unknown to glibc, and the program may have interposed any of its
// wrappers. So these go straight to the kernel, leave errno alone, and return a negative errno on
// failure.
#ifndef OS_SYS_H
#define OS_SYS_H

#include "arch/arch.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/syscall.h>

enum { PAGE_BYTES = 4096 };

static inline long os_syscall6(long number, long a, long b, long c, long d, long e, long f)
{
#ifdef __clang_analyzer__
	// The analyser cannot see the kernel write through an argument of the assembly.
	long syscall(long, ...);
	return syscall(number, a, b, c, d, e, f);
#else
	return arch_syscall(number, a, b, c, d, e, f);
#endif
}

#define OS_SYSCALL_(number, a, b, c, d, e, f, ...)                                                 \
	os_syscall6(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define os_syscall(...) OS_SYSCALL_(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)

// Every binary that links this module carries an ELF note with this name. The file engine searches
// code for inline system calls that discard memory. The note tells it that this binary's calls
// discard only memory that they have mapped themselves.
#define OS_NOTE_NAME "Mosaic"

// Returns whether a system call's result is a negative errno. An address may also be negative.
static inline bool os_failed(long result)
{
	return result < 0 && result > -4096;
}

// Closes `fd` unless it is negative.
static inline void os_close(int fd)
{
	if (fd >= 0)
		os_syscall(SYS_close, fd);
}

// Ends the process with `status`, and runs no exit handler. It does not return even if a seccomp
// filter makes the call fail.
static inline _Noreturn void os_exit(int status)
{
	for (;;)
		os_syscall(SYS_exit_group, status);
}

// Returns CLOCK_MONOTONIC, as a rule without a system call.
uint64_t os_now_ns(void);

// Returns the time of any `clock`, by a system call, or 0 on failure.
uint64_t os_clock_ns(int clock);

// Fills `bytes` from getrandom. Returns 0 or a negative errno.
int os_random(void *bytes, size_t count);

// Maps zeroed private memory for Mosaic's own use, away from the program's mappings. It is
// MAP_NORESERVE, left out of core dumps, and not locked even under mlockall. Returns NULL on
// failure.
void *os_map(size_t bytes);

// Maps memory as os_map() does, but shared with forked children.
void *os_map_shared(size_t bytes);

// Maps memory as os_map() does, between two guard pages so that the kernel merges the mapping with
// no neighbour. `bytes` is whole pages.
void *os_map_guarded(size_t bytes);

// Unmaps `memory` unless it is NULL.
void os_unmap(void *memory, size_t bytes);

// Returns whether `address` is in the part of the address space that os_map() takes from.
bool os_is_own(uintptr_t address);

// Grows a block from os_map() to at least `need` bytes. `memory_pointer` is the address of the
// pointer to the block, which is NULL at first, and `*bytes` is its size; both are updated. The
// contents are kept and new bytes are zero. Returns 0 or -ENOMEM.
int os_grow(void *memory_pointer, size_t *bytes, size_t need);

// Sleeps if the 32-bit `*word` is `value`, for at most `timeout_ns` unless that is 0. May return
// early.
void os_futex_wait(const void *word, uint32_t value, uint64_t timeout_ns);

// Wakes every thread of this address space that waits on `word`.
void os_futex_wake(const void *word);

struct pollfd;

// Sleeps until one of `sources` is readable, for at most `timeout_ns`, and sets their `revents`. A
// timeout of 0 does not sleep. Unlike poll, this works under any RLIMIT_NOFILE.
void os_wait(struct pollfd *sources, size_t count, uint64_t timeout_ns);

enum { OS_DECIMAL_BYTES = 24 };

// Writes `number` as a string whose terminator is the last byte of `text`. Returns the string's
// start.
const char *os_decimal(char text[OS_DECIMAL_BYTES], uint64_t number);

// Returns whether the running kernel is older than Linux `major`.`minor`.
bool os_kernel_before(unsigned major, unsigned minor);

// Blocks every signal in this thread and returns the old mask.
uint64_t os_block_signals(void);

// Sets this thread's signal mask.
void os_restore_signals(uint64_t mask);

#endif
