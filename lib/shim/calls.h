// The memory system calls as the shim makes them, for both the C library's names and syscall().
// Each returns what the kernel does: a negative errno on failure.
#ifndef SHIM_CALLS_H
#define SHIM_CALLS_H

#include "os/sys.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/types.h>
#include <sys/uio.h>

// map.c
long call_mmap(uintptr_t hint, size_t bytes, int protection, int flags, int fd, off_t offset);
long call_munmap(uintptr_t start, size_t bytes);
long call_mremap(uintptr_t start, size_t bytes, size_t new_bytes, int flags, uintptr_t target);
long call_brk(uintptr_t end);
long call_shmat(int id, uintptr_t target, int flags);

// advise.c. `key` is -1 for plain mprotect.
long call_mprotect(uintptr_t start, size_t bytes, int protection, int key);
long call_madvise(uintptr_t start, size_t bytes, int advice);
long call_process_madvise(int pidfd, const struct iovec *ranges, size_t count, int advice,
			  unsigned flags);
unsigned protection_attributes(int protection);

// MOVE needs the same protection on both sides, and the hardware can read whatever it can write.
static inline int movable_protection(int protection)
{
	return protection & PROT_WRITE ? protection | PROT_READ : protection;
}

// lock.c
long call_mlock(uintptr_t start, size_t bytes, unsigned flags);
long call_munlock(uintptr_t start, size_t bytes);
long call_mlockall(int flags);
long call_munlockall(void);
bool locks_future_mappings(void);
void forget_locks(void);

// fork.c: SYS_fork, SYS_clone or SYS_clone3.
long call_clone(long number, const long arguments[6]);

// credentials.c: makes the handler follow a call that has succeeded in this thread.
void follow_credentials(long number, long a, long b, long c);

// early.c: mappings that other libraries' constructors make before the pager has started.
void early_add(uintptr_t start, size_t bytes);
void early_remove(uintptr_t start, size_t bytes);

// What they ask of any memory, as for pager_describe.
enum { EARLY_PINNED = 1 << 30 };
void early_describe(uintptr_t start, size_t bytes, unsigned set, unsigned clear);

// Hands all that to the pager, if it runs, and records no more.
void early_finish(void);

static inline long set_errno(long result)
{
	if (!os_failed(result))
		return result;
	errno = (int)-result;
	return -1;
}

#endif
