// syscall(). A system call that the shim interposes by name gets the same treatment by number.
#include "engine/engine.h"
#include "shim/interpose.h"
#include "shim/shim.h"
#include "shim/wait.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <linux/userfaultfd.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/single_threaded.h>
#include <unistd.h>

static long change_credentials(long number, const long a[6])
{
	shim_before_credential_change();
	long result = os_syscall(number, a[0], a[1], a[2]);
	// The call is for one thread. A program with no other means it for the whole process.
	if (!result && __libc_single_threaded)
		shim_after_credential_change(number, a[0], a[1], a[2]);
	return result;
}

// A close has taken effect even if it fails with EINTR.
static long call_plainly(long number, const long a[6])
{
	return RESTART_IF_STOPPED(os_syscall(number, a[0], a[1], a[2], a[3], a[4], a[5]), a[0],
				  result_ == -EINTR && number != SYS_close);
}

// Returns the address of the word that the kernel writes in a futex operation, or 0.
static uintptr_t written_word(const long a[6])
{
	switch ((int)a[1] & FUTEX_CMD_MASK) {
	case FUTEX_LOCK_PI:
	case FUTEX_LOCK_PI2:
	case FUTEX_TRYLOCK_PI:
	case FUTEX_UNLOCK_PI:
		return (uintptr_t)a[0];
	case FUTEX_WAKE_OP:
	case FUTEX_CMP_REQUEUE_PI:
		return (uintptr_t)a[4];
	default:
		return 0;
	}
}

// If the page of the written word is away, the kernel fails with EFAULT before it has changed
// anything. So the page is brought in and the call repeated.
static long call_futex(const long a[6])
{
	// The page may be evicted again before the call, but a real EFAULT must not loop for ever.
	enum { FUTEX_TRIES = 8 };
	for (int tries = 1;; tries++) {
		long result = call_plainly(SYS_futex, a);
		if (result != -EFAULT || tries == FUTEX_TRIES || !written_word(a) ||
		    os_syscall(SYS_madvise, written_word(a) & -PAGE_BYTES, PAGE_BYTES,
			       MADV_POPULATE_WRITE))
			return result;
	}
}

// A struct open_how begins with the flags.
static long call_openat2(const long a[6])
{
	long fd = os_syscall(SYS_openat2, a[0], a[1], a[2], a[3]);
	return fd < 0 ? fd : shim_after_open(fd, (char *)a[1], (int)*(const uint64_t *)a[2]);
}

static long dispatch(long number, const long a[6])
{
	uintptr_t start = (uintptr_t)a[0];
	size_t bytes = (size_t)a[1];
	switch (number) {
	case SYS_mmap:
		shim_before_mmap(bytes, (int)a[2], (int)a[3], (int)a[4]);
		return engine_mmap(start, bytes, (int)a[2], (int)a[3], (int)a[4], a[5]);
	case SYS_munmap:
		return engine_munmap(start, bytes);
	case SYS_mremap:
		return engine_mremap(start, bytes, (size_t)a[2], (int)a[3], (uintptr_t)a[4]);
	case SYS_brk:
		return shim_brk(start);
	case SYS_shmat:
		return engine_shmat((int)a[0], (uintptr_t)a[1], (int)a[2]);
	case SYS_mprotect:
		return engine_mprotect(start, bytes, (int)a[2], -1);
	case SYS_pkey_mprotect:
		return engine_mprotect(start, bytes, (int)a[2], (int)a[3]);
	case SYS_madvise:
		return engine_madvise(start, bytes, (int)a[2]);
	case SYS_process_madvise:
		return engine_process_madvise((int)a[0], (const struct iovec *)a[1], (size_t)a[2],
					      (int)a[3], (unsigned)a[4]);
	case SYS_mlock:
		return engine_mlock(start, bytes, 0);
	case SYS_mlock2:
		return engine_mlock(start, bytes, (unsigned)a[2]);
	case SYS_munlock:
		return engine_munlock(start, bytes);
	case SYS_mlockall:
		return engine_mlockall((int)a[0]);
	case SYS_munlockall:
		return engine_munlockall();
	case SYS_prctl:
		return shim_prctl(a);
	case SYS_seccomp:
	case SYS_unshare:
	case SYS_setns:
	case SYS_chroot:
	case SYS_pivot_root:
	case SYS_landlock_restrict_self:
		return shim_sandbox_syscall(number, a);
	case SYS_mincore:
		return engine_mincore(start, bytes, (unsigned char *)a[2]);
	case ARCH_SYS_open:
		return shim_after_open(os_syscall(number, a[0], a[1], a[2]), (char *)a[0],
				       (int)a[1]);
	case SYS_openat:
		return shim_after_open(os_syscall(number, a[0], a[1], a[2], a[3]), (char *)a[1],
				       (int)a[2]);
	case SYS_openat2:
		return call_openat2(a);
	case SYS_fcntl:
		return shim_after_fcntl(os_syscall(number, a[0], a[1], a[2]), (int)a[0], (int)a[1],
					a[2]);
	case SYS_fallocate:
		return shim_fallocate((int)a[0], (int)a[1], a[2], a[3]);
	case SYS_setrlimit:
		return a[1] ? shim_prlimit(0, (int)a[0], (void *)a[1], NULL) : -EFAULT;
	case SYS_prlimit64:
		return shim_prlimit((int)a[0], (int)a[1], (void *)a[2], (void *)a[3]);
	case SYS_ioctl:
		if ((uint32_t)a[1] == UFFDIO_REGISTER)
			return engine_uffdio_register((int)a[0], (void *)a[2]);
		return os_syscall(number, a[0], a[1], a[2]);
	case SYS_futex:
		return call_futex(a);
	case ARCH_SYS_fork:
	case SYS_clone:
	case SYS_clone3:
		return shim_clone(number, a);
	case SYS_setuid:
	case SYS_setgid:
	case SYS_setreuid:
	case SYS_setregid:
	case SYS_setresuid:
	case SYS_setresgid:
	case SYS_setgroups:
	case SYS_capset:
		return change_credentials(number, a);
	case SYS_sigaltstack:
		return shim_sigaltstack((void *)a[0], (void *)a[1]);
	case SYS_ptrace:
		return shim_ptrace(a);
	default:
		return call_plainly(number, a);
	}
}

INTERPOSE long syscall(long number, ...)
{
	long arguments[6];
	va_list rest;
	va_start(rest, number);
	for (int i = 0; i < 6; i++)
		arguments[i] = va_arg(rest, long);
	va_end(rest);
	return set_errno(dispatch(number, arguments));
}
