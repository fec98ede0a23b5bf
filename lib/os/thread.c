#include "os/thread.h"

#include "os/proc.h"
#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <linux/futex.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>

enum {
	GUARD_BYTES = 4096,
	MAIN_STACK_BYTES = 256 << 10,
	SMALL_STACK_BYTES = 2048, // for a task that only starts another and exits
};

void *thread_map(void)
{
	void *memory = os_map(GUARD_BYTES + MAIN_STACK_BYTES + 2 * SMALL_STACK_BYTES +
			      ARCH_BELOW_THREAD_POINTER_BYTES + ARCH_ABOVE_THREAD_POINTER_BYTES);
	if (memory)
		os_syscall(SYS_mprotect, memory, GUARD_BYTES, PROT_NONE);
	return memory;
}

int thread_clone(void *memory, unsigned stack, long flags, void (*run)(void *), void *argument,
		 void *id_word)
{
	char *top = (char *)memory + GUARD_BYTES + MAIN_STACK_BYTES;
	char *thread_pointer = top + 2 * SMALL_STACK_BYTES + ARCH_BELOW_THREAD_POINTER_BYTES;
	arch_init_thread_block(thread_pointer);

	uint64_t mask = os_block_signals();
	long tid = arch_clone(flags | CLONE_SETTLS, top + stack * SMALL_STACK_BYTES, thread_pointer,
			      id_word, run, argument);
	os_restore_signals(mask);
	return (int)tid;
}

int thread_start(void **memory, void (*run)(void *), void *argument)
{
	if (!*memory && !(*memory = thread_map()))
		return -ENOMEM;
	return thread_clone(*memory, 0, THREAD_FLAGS, run, argument, NULL);
}

void thread_set_slice(int tid, uint64_t ns)
{
	struct {
		uint32_t size, policy;
		uint64_t flags;
		int32_t nice;
		uint32_t priority;
		uint64_t slice_ns, deadline_ns, period_ns;
	} attributes = {0};
	if (os_syscall(SYS_sched_getattr, tid, &attributes, sizeof attributes, 0))
		return;
	attributes.slice_ns = ns;
	os_syscall(SYS_sched_setattr, tid, &attributes, 0);
}

void thread_raise_priority(int tid)
{
	struct sched_param real_time = {0};
	os_syscall(SYS_sched_getparam, tid, &real_time);
	if (real_time.sched_priority++)
		os_syscall(SYS_sched_setparam, tid, &real_time);
	else
		os_syscall(SYS_setpriority, PRIO_PROCESS, tid, PRIO_MIN);
}

int thread_set_idle_policy(void)
{
	return (int)os_syscall(SYS_sched_setscheduler, 0, SCHED_IDLE, &(struct sched_param){0});
}

bool thread_exists(int tid)
{
	return !os_syscall(SYS_tgkill, os_syscall(SYS_getpid), tid, 0);
}

int thread_cpu(void)
{
	int cpu = -1;
	os_syscall(SYS_getcpu, &cpu);
	return cpu;
}

int thread_pin(int tid, int cpu)
{
	cpu_set_t one = {0};
	CPU_SET(cpu, &one);
	return tid ? (int)os_syscall(SYS_sched_setaffinity, tid, sizeof one, &one) : -ESRCH;
}

void thread_unpin(int tid)
{
	cpu_set_t own = {0};
	if (os_syscall(SYS_sched_getaffinity, 0, sizeof own, &own) > 0)
		os_syscall(SYS_sched_setaffinity, tid, sizeof own, &own);
}

// The kernel's wake is for a shared futex, so a private wait would not see it.
void thread_join(_Atomic int *id_word)
{
	for (int id; (id = *id_word);)
		os_syscall(SYS_futex, id_word, FUTEX_WAIT, id);
}

// Closes the descriptors that are above `low` and below `high`.
static void close_between(int low, int high)
{
	if (high - 1 <= low || !os_syscall(SYS_close_range, low + 1, high - 1, 0))
		return;
	for (int fd = low + 1, slots = proc_descriptor_slots(); fd < high && fd < slots; fd++)
		os_close(fd);
}

void thread_close_descriptors(int keep, int keep_too)
{
	int low = keep < keep_too ? keep : keep_too, high = keep < keep_too ? keep_too : keep;
	close_between(-1, low);
	close_between(low < 0 ? -1 : low, high);
	close_between(high < 0 ? -1 : high, INT32_MAX);
}

int thread_copy_descriptor(int id, int fd, bool of_thread)
{
	const int pidfd_thread = O_EXCL; // Linux 6.9
	int pidfd = (int)os_syscall(SYS_pidfd_open, id, of_thread ? pidfd_thread : 0);
	if (pidfd < 0)
		return pidfd;
	int copy = (int)os_syscall(SYS_pidfd_getfd, pidfd, fd, 0);
	os_close(pidfd);
	return copy;
}

int thread_change_credentials(const struct credential_change *change)
{
	struct __user_cap_header_struct self = {_LINUX_CAPABILITY_VERSION_3, 0};
	struct __user_cap_header_struct first = {_LINUX_CAPABILITY_VERSION_3, change->tid};
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};

	// The other thread may have made a permitted capability effective, for itself alone.
	os_syscall(SYS_prctl, PR_SET_KEEPCAPS, change->keeps_capabilities);
	if (!os_syscall(SYS_capget, &self, sets)) {
		for (int i = 0; i < _LINUX_CAPABILITY_U32S_3; i++)
			sets[i].effective = sets[i].permitted;
		os_syscall(SYS_capset, &self, sets);
	}
	int error = (int)os_syscall(change->number, change->arguments[0], change->arguments[1],
				    change->arguments[2]);
	if (!os_syscall(SYS_capget, &first, sets))
		os_syscall(SYS_capset, &self, sets);
	return error;
}
