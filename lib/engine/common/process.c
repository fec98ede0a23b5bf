#include "engine/common/process.h"

#include "os/sys.h"

#include <sys/mman.h>

// A whole page of .bss is anonymous memory, as the advice requires.
struct process_state this_process;

__thread volatile bool this_thread_wait_was_stopped;
__thread struct announced_call this_thread_call;

int this_process_init(void)
{
	return (int)os_syscall(SYS_madvise, &this_process, sizeof this_process, MADV_WIPEONFORK);
}

bool mapping_try_lock(void)
{
	uint32_t free = 0;
	return atomic_compare_exchange_strong(&this_process.lock, &free, 1);
}

void mapping_lock(void)
{
	if (mapping_try_lock())
		return;
	while (atomic_exchange(&this_process.lock, 2))
		os_futex_wait(&this_process.lock, 2, 0);
}

void mapping_unlock(void)
{
	if (atomic_exchange(&this_process.lock, 0) == 2)
		os_futex_wake(&this_process.lock);
}
