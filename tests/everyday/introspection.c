// Programs that look at, or lock down, their own process.
#include "cases/case.h"

#include <dirent.h>
#include <liburing.h>
#include <linux/capability.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>

CASE(counts_its_threads, LARGE)
{
	churn();
	DIR *tasks = opendir("/proc/self/task");
	CHECK(tasks);
	int threads = 0;
	for (const struct dirent *entry; (entry = readdir(tasks));)
		threads += entry->d_name[0] != '.';
	CHECK(threads == 1 && closedir(tasks) == 0);
}

// Installs a filter that answers the calls of a list in one way, and all the rest in another.
static void confine(const unsigned *calls, size_t count, unsigned listed, unsigned rest)
{
	struct sock_filter rules[128], *rule = rules;
	*rule++ = (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
					       offsetof(struct seccomp_data, nr));
	for (size_t i = 0; i < count; i++) {
		*rule++ = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ, calls[i], 0, 1);
		*rule++ = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, listed);
	}
	*rule++ = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, rest);
	struct sock_fprog filter = {(unsigned short)(rule - rules), rules};
	CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
	CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0);
}

// A text filter's sandbox: it may fork, but has no use for sockets.
CASE(forks_in_a_sandbox, LARGE)
{
	static const unsigned denied[] = {SYS_socket, SYS_socketpair, SYS_pidfd_open};
	char *small = fill(malloc(PART / 4), PART / 4, 2);
	confine(denied, COUNT(denied), SECCOMP_RET_ERRNO | ENOSYS, SECCOMP_RET_ALLOW);
	pid_t child = fork();
	CHECK(holds(small, PART / 4, 2));
	exit_or_reap(child);
}

// Any call but those of the loader and of a small program's output is fatal.
CASE(executes_in_a_strict_sandbox, LARGE)
{
	static const unsigned allowed[] = {
		ARCH_LOADER_CALLS // and those of every processor:
			SYS_brk,
		SYS_close,
		SYS_execve,
		SYS_exit_group,
		SYS_fstat,
		SYS_futex,
		SYS_getpid,
		SYS_getrandom,
		SYS_ioctl,
		SYS_mmap,
		SYS_mprotect,
		SYS_munmap,
		SYS_newfstatat,
		SYS_openat,
		SYS_pread64,
		SYS_prlimit64,
		SYS_read,
		SYS_rseq,
		SYS_rt_sigprocmask,
		SYS_set_robust_list,
		SYS_set_tid_address,
		SYS_write,
		SYS_faccessat,
		SYS_fgetxattr,
		SYS_getuid,
	};
	confine(allowed, COUNT(allowed), SECCOMP_RET_ALLOW, SECCOMP_RET_KILL_PROCESS);
	CHECK(execl("/bin/echo", "echo", "ok", NULL) == 0);
}

// Reuses a region by clearing only the pages that pagemap calls present or swapped, or all of them
// if it cannot be read.
CASE(clears_by_pagemap, LARGE)
{
	const size_t bytes = 8 * MIB;
	char *region = filled(bytes, 3);
	churn();
	int pagemap = open("/proc/self/pagemap", O_RDONLY);
	for (char *page = region; page < region + bytes; page += PAGE) {
		uint64_t entry;
		off_t offset = (off_t)((uintptr_t)page / PAGE * sizeof entry);
		if (pread(pagemap, &entry, sizeof entry, offset) != sizeof entry || entry >> 62)
			memset(page, 0, PAGE);
	}
	CHECK(zero(region, bytes));
}

// Saves a sparse region by copying only the pages that mincore finds, as is right without swap.
CASE(saves_by_mincore, LARGE)
{
	enum { PAGES = 2048 };
	char *region = filled(PAGES * PAGE, 4), *copy = mapped(PAGES * PAGE, RW);
	churn();
	unsigned char present[PAGES];
	bool known = mincore(region, PAGES * PAGE, present) == 0;
	for (size_t i = 0; i < PAGES; i++)
		if (!known || present[i] & 1)
			memcpy(copy + i * PAGE, region + i * PAGE, PAGE);
	CHECK(holds(copy, PAGES * PAGE, 4));
}

// The kernel charges rings to the user. This one takes most of a limit of 64 KiB.
static bool can_make_a_ring(void)
{
	struct io_uring ring;
	return io_uring_queue_init(256, &ring, 0) == 0;
}

CASE(makes_a_ring, LARGE)
{
	churn();
	if (!can_make_a_ring())
		skip("io_uring is denied, or this user's other rings take up the limit");
}

CASE(limits_locked_memory, LARGE)
{
	CHECK(setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){64 << 10, 64 << 10}) == 0);
	// Root has no limit while it has this. Nobody else may drop it, or needs to.
	prctl(PR_CAPBSET_DROP, CAP_IPC_LOCK);
	CHECK(execl("/proc/self/exe", "introspection", "makes_a_ring", NULL) == 0);
}
