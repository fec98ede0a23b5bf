// A spinlock for work that is rare and brief. It is not recursive. Signals are blocked while it is
// held, so a signal handler may take it. The lock stores its holder's PID, so it is free in a
// forked child, which must cope with any work that another thread had half done.
#ifndef OS_LOCK_H
#define OS_LOCK_H

#include "os/sys.h"

#include <stdatomic.h>

struct process_lock {
	_Atomic int holder; // a PID, or 0 if the lock is free
};

// Blocks signals and takes the lock. Returns the old signal mask, for process_unlock().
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
