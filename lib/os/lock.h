// A lock for work that is rare and brief. A signal handler may take it, and a fork leaves it free
// in the child, which must then cope with work that is half done.
#ifndef OS_LOCK_H
#define OS_LOCK_H

#include "os/sys.h"

#include <stdatomic.h>

struct process_lock {
	_Atomic int holder; // a process, or 0
};

// Blocks signals, and returns the mask to restore.
static inline uint64_t process_lock(struct process_lock *lock)
{
	uint64_t mask = os_block_signals();
	int pid = (int)os_syscall(SYS_getpid);
	while (atomic_exchange(&lock->holder, pid) == pid)
		os_syscall(SYS_sched_yield);
	return mask;
}

static inline void process_unlock(struct process_lock *lock, uint64_t mask)
{
	lock->holder = 0;
	os_restore_signals(mask);
}

#endif
