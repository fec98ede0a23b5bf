#include "os/thread.h"

#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>

enum {
	GUARD_BYTES = 4096,
	STACK_BYTES = 256 << 10,
	TLS_BYTES = 4 << 20, // below the thread pointer; never touched unless a library insists
	TCB_BYTES = 4096,
	CANARY_WORD = 5, // where x86-64 code expects the stack protector's value
};

static long clone_thread(void *stack, void *tcb, void (*run)(void *), void *argument)
{
	const long flags =
		CLONE_VM | CLONE_FS | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM | CLONE_SETTLS;
	register void *r8 __asm__("r8") = tcb, *r9 __asm__("r9") = argument;
	long result;
	__asm__ volatile("syscall\n\t"
			 "test %%rax, %%rax\n\t"
			 "jnz 1f\n\t"
			 "xor %%ebp, %%ebp\n\t"
			 "mov %%r9, %%rdi\n\t"
			 "call *%%rbx\n\t"
			 "ud2\n"
			 "1:"
			 : "=a"(result)
			 : "a"((long)SYS_clone), "D"(flags), "S"(stack), "b"(run), "r"(r8), "r"(r9)
			 : "rcx", "r11", "memory", "cc");
	return result;
}

int thread_start(void **memory, void (*run)(void *), void *argument)
{
	if (!*memory) {
		*memory = os_map(GUARD_BYTES + STACK_BYTES + TLS_BYTES + TCB_BYTES);
		if (!*memory)
			return -ENOMEM;
		os_syscall(SYS_mprotect, *memory, GUARD_BYTES, PROT_NONE);
	}
	char *stack_top = (char *)*memory + GUARD_BYTES + STACK_BYTES;
	uintptr_t *tcb = (uintptr_t *)(stack_top + TLS_BYTES);
	tcb[0] = tcb[2] = (uintptr_t)tcb;
	tcb[CANARY_WORD] = ((uintptr_t *)__builtin_thread_pointer())[CANARY_WORD];

	uint64_t mask = os_block_signals();
	long tid = clone_thread(stack_top, tcb, run, argument);
	os_restore_signals(mask);
	return (int)tid;
}

void thread_close_descriptors(int keep)
{
	if (!os_syscall(SYS_close_range, keep < 0 ? 0 : keep + 1, ~0U, 0) &&
	    (keep <= 0 || !os_syscall(SYS_close_range, 0, keep - 1, 0)))
		return;
	struct rlimit limit = {0};
	os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, NULL, &limit);
	for (int fd = 0; (rlim_t)fd < limit.rlim_cur; fd++) {
		if (fd != keep)
			os_close(fd);
	}
}

int thread_take_descriptor(int tid, int fd)
{
	const int pidfd_thread = O_EXCL; // Linux 6.9
	int pidfd = (int)os_syscall(SYS_pidfd_open, tid,
				    tid == os_syscall(SYS_getpid) ? 0 : pidfd_thread);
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

	// The first thread may have raised a permitted capability, for itself alone, to do this.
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
