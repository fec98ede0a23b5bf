// Every flag of mmap, and every way to replace or remove a mapping.
#include "cases/case.h"

#include <sys/shm.h>

CASE(every_plain_flag_is_paged, BY_SYSCALL)
{
	static const int flags[] = {
		MAP_NORESERVE,	MAP_POPULATE,	MAP_POPULATE | MAP_NONBLOCK,
		MAP_STACK,	ARCH_MAP_32BIT, MAP_DENYWRITE,
		MAP_EXECUTABLE,
	};
	char *p[COUNT(flags)];
	for (size_t i = 0; i < COUNT(flags); i++) {
		p[i] = vm_map(NULL, PART, RW, ANON | flags[i], -1);
		CHECK(zero(p[i], PART));
		CHECK(!(flags[i] & ARCH_MAP_32BIT) || (uintptr_t)p[i] >> 31 == 0);
		fill(p[i], PART, i);
	}
	for (size_t i = 0; i < COUNT(flags); i++) {
		if (under_mosaic() && resident_pages(p[i], PART) > 0)
			evict(p[i], PART);
		CHECK(holds(p[i], PART, i));
	}
}

CASE(large_file_interface_is_paged, PLAIN)
{
	char *p = fill(mmap64(NULL, PART, RW, ANON, -1, 0), PART, 1);
	evict(p, PART);
	CHECK(holds(p, PART, 1));
}

CASE(write_only_is_paged, BY_SYSCALL)
{
	char *p = fill(mapped(PART, PROT_WRITE), PART, 1);
	evict(p, PART);
	CHECK(vm_protect(p, PART, PROT_READ) == 0 && holds(p, PART, 1));
}

CASE(hints_are_taken, BY_SYSCALL)
{
	char *low = (char *)0x10000000, *high = (char *)0x700000000000;
	CHECK(vm_map(low, PART, RW, ANON, -1) == low && vm_map(high, PART, RW, ANON, -1) == high);
	fill(low, PART, 1);
	evict(fill(high, PART, 2), PART);
	CHECK(zero(vm_map(low, PART, RW, ANON, -1), PART));
	CHECK(holds(low, PART, 1) && holds(high, PART, 2));
}

CASE(grows_down, BY_SYSCALL)
{
	char *top = (char *)0x200000000000;
	CHECK(vm_map(top, PART, RW, ANON | MAP_GROWSDOWN | MAP_FIXED_NOREPLACE, -1) == top);
	fill(top, PART, 1);
	churn();
	for (size_t depth = PAGE; depth <= PART; depth += PAGE)
		fill(top - depth, PAGE, 1 - depth);
	churn();
	CHECK(holds(top - PART, 2 * PART, 1 - PART));
}

CASE(huge_pages_work_or_fail, BY_SYSCALL)
{
	char *p = vm_map(NULL, 2 * MIB, RW, ANON | MAP_HUGETLB, -1);
	if (p != MAP_FAILED)
		fill(p, 2 * MIB, 1);
	churn();
	CHECK(p == MAP_FAILED || holds(p, 2 * MIB, 1));
}

CASE(droppable_is_wiped_by_fork, BY_SYSCALL)
{
	char *p = vm_map(NULL, PART, RW, MAP_ANONYMOUS | MAP_DROPPABLE, -1);
	if (p == MAP_FAILED && errno == EINVAL)
		skip("MAP_DROPPABLE needs Linux 6.11");
	fill(p, PART, 1);
	churn();
	pid_t child = fork();
	CHECK(child || zero(p, PART));
	exit_or_reap(child);
}

CASE(private_file_mappings, BY_SYSCALL)
{
	int fd = temporary_file(0);
	CHECK(write(fd, filled(2 * PART, 1), 2 * PART) == 2 * PART);
	char *file = vm_map(NULL, 2 * PART, RW, MAP_PRIVATE, fd);
	char *zeros = vm_map(NULL, 2 * PART, RW, MAP_PRIVATE, open("/dev/zero", O_RDWR));
	fill(file, PART, 2);
	fill(zeros, PART, 3);
	churn();
	CHECK(holds(file, PART, 2) && holds(file + PART, PART, 1 + PART));
	CHECK(holds(zeros, PART, 3) && zero(zeros + PART, PART));
	CHECK(vm_advise(file, PART, MADV_DONTNEED) == 0 && holds(file, 2 * PART, 1));
}

// Twice the budget, just written, has pages in every state: swapped, leaving, parked, resident.
static void map_over_every_state(void)
{
	char *p = filled(2 * budget, 1);
	CHECK(vm_map(p + PAGE, 2 * budget - 2 * PAGE, RW, ANON | MAP_FIXED, -1) == p + PAGE);
	CHECK(zero(p + PAGE, 2 * budget - 2 * PAGE));
	fill(p + PAGE, PART, 2);
	churn();
	CHECK(holds(p, PAGE, 1) && holds(p + PAGE, PART, 2) && zero(p + PAGE + PART, PART));
	CHECK(holds(p + 2 * budget - PAGE, PAGE, 1 + 2 * budget - PAGE));
}

CASE(fixed_over_every_state, BY_SYSCALL)
{
	map_over_every_state();
}

// What assembly maps is outside the budget.
CASE(fixed_over_every_state_by_assembly, OVER_BUDGET)
{
	route = ROUTE_ASSEMBLY;
	map_over_every_state();
}

CASE(file_over_evicted, EVERY_ROUTE)
{
	int fd = temporary_file(0);
	CHECK(write(fd, filled(PART, 1), PART) == PART);
	char *p = evicted(3 * PART, 2);
	CHECK(vm_map(p, PART, RW, MAP_PRIVATE | MAP_FIXED, fd) == p);
	CHECK(vm_map(p + PART, PART, RW, MAP_SHARED_VALIDATE | MAP_FIXED, fd) == p + PART);
	CHECK(holds(p, PART, 1) && holds(p + PART, PART, 1));
	fill(p, PART, 3);
	fill(p + PART, PART, 4);
	churn();
	CHECK(holds(p, PART, 3) && holds(p + 2 * PART, PART, 2 + 2 * PART));
	CHECK(pread(fd, p, PART, 0) == PART && holds(p, PART, 4));
}

// The kernel sends no event for what shmat replaces.
CASE(segment_over_every_state, NEAR_BOUND)
{
	char *p = filled(2 * budget, 1);
	int id = shmget(IPC_PRIVATE, budget, 0600);
	CHECK(shmat(id, p + budget / 2, SHM_REMAP) == p + budget / 2);
	CHECK(shmctl(id, IPC_RMID, NULL) == 0 && zero(p + budget / 2, budget));
	fill(p + budget / 2, budget, 2);
	churn();
	CHECK(holds(p + budget / 2, budget, 2) && shmdt(p + budget / 2) == 0);
	CHECK(zero(mmap(p + budget / 2, budget, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0), budget));
	CHECK(holds(p, budget / 2, 1));
}

CASE(decommit_and_commit, EVERY_ROUTE)
{
	char *p = evicted(2 * PART, 1);
	CHECK(vm_map(p, PART, PROT_NONE, ANON | MAP_FIXED | MAP_NORESERVE, -1) == p);
	CHECK(read_traps(p));
	CHECK(vm_protect(p, PART, RW) == 0 && zero(p, PART) && holds(p + PART, PART, 1 + PART));
}

CASE(failed_calls_change_nothing, EVERY_ROUTE)
{
	char *p = evicted(PART, 1);
	CHECK(vm_map(p, PART, RW, ANON | MAP_FIXED_NOREPLACE, -1) == MAP_FAILED && errno == EEXIST);
	CHECK(vm_map(p, PART, RW, MAP_PRIVATE | MAP_FIXED, 999) == MAP_FAILED && errno == EBADF);
	CHECK(vm_map(p + 1, PART, RW, ANON | MAP_FIXED, -1) == MAP_FAILED && errno == EINVAL);
	CHECK(vm_map(p, 0, RW, ANON | MAP_FIXED, -1) == MAP_FAILED && errno == EINVAL);
	CHECK(vm_map(p, PART, RW, MAP_ANONYMOUS | MAP_FIXED, -1) == MAP_FAILED && errno == EINVAL);
	CHECK(vm_map(p, SIZE_MAX, RW, ANON | MAP_FIXED, -1) == MAP_FAILED && errno == ENOMEM);
	CHECK(vm_map(NULL, (size_t)1 << 62, RW, ANON, -1) == MAP_FAILED && errno == ENOMEM);
	CHECK(vm_unmap(p + 1, PART) == -1 && errno == EINVAL);
	CHECK(vm_unmap(p, 0) == -1 && errno == EINVAL);
	CHECK(vm_unmap(p, SIZE_MAX - PAGE) == -1 && errno == EINVAL);
	CHECK(holds(p, PART, 1));
}

CASE(success_keeps_errno, BY_SYSCALL)
{
	errno = EDOM;
	char *p = filled(2 * budget, 1);
	CHECK(vm_protect(p, PART, PROT_READ) == 0 && vm_advise(p, PART, MADV_DONTNEED) == 0);
	CHECK(vm_lock(p, PAGE, 0) == 0 && vm_unlock(p, PAGE) == 0);
	CHECK(vm_remap(p + PART, PART, 2 * PART, MREMAP_MAYMOVE, NULL) != MAP_FAILED);
	CHECK(vm_unmap(p, PART) == 0 && errno == EDOM);
}

CASE(lengths_round_up, EVERY_ROUTE)
{
	char *p = fill(mapped(PART + 1, RW), PART + PAGE, 1);
	evict(p, PART + PAGE);
	CHECK(vm_unmap(p, 1) == 0 && vm_advise(p + PAGE, 1, MADV_DONTNEED) == 0);
	CHECK(vm_protect(p + 2 * PAGE, 1, PROT_READ) == 0);
	CHECK(read_traps(p + PAGE - 1) && zero(p + PAGE, PAGE) && write_traps(p + 3 * PAGE - 1));
	CHECK(holds(p + 2 * PAGE, PART - PAGE, 1 + 2 * PAGE));
}

CASE(unmap_across_mappings_and_holes, EVERY_ROUTE)
{
	char *p = evicted(6 * PART, 1);
	CHECK(vm_protect(p + 2 * PART, PART, PROT_READ) == 0);
	CHECK(vm_map(p + 4 * PART, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED, -1) !=
	      MAP_FAILED);
	CHECK(vm_unmap(p + 3 * PART, PART) == 0 && vm_unmap(p + PART, 4 * PART) == 0);
	CHECK(zero(mmap(p + PART, 4 * PART, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0), 4 * PART));
	CHECK(holds(p, PART, 1) && holds(p + 5 * PART, PART, 1 + 5 * PART));
}

CASE(unmap_every_other_page, EVERY_ROUTE)
{
	char *p = filled(2 * budget, 1);
	for (size_t at = 0; at < 2 * budget; at += 2 * PAGE)
		CHECK(vm_unmap(p + at, PAGE) == 0);
	churn();
	for (size_t at = PAGE; at < 2 * budget; at += 2 * PAGE)
		CHECK(holds(p + at, PAGE, 1 + at));
}

CASE(reused_address_is_clean, EVERY_ROUTE)
{
	char *p = mapped(2 * budget, RW);
	for (uint64_t round = 0; round < 3; round++) {
		fill(p, 2 * budget, round);
		CHECK(vm_unmap(p, 2 * budget) == 0);
		CHECK(zero(mmap(p, 2 * budget, RW, ANON | MAP_FIXED, -1, 0), 2 * budget));
	}
}

CASE(mapped_by_any_route, EVERY_ROUTE)
{
	char *p = fill(vm_map(NULL, 2 * PART, RW, ANON, -1), 2 * PART, 1);
	churn();
	CHECK(mprotect(p, PART, PROT_READ) == 0 && madvise(p + PART, PART, MADV_DONTNEED) == 0);
	churn();
	CHECK(holds(p, PART, 1) && zero(p + PART, PART) && munmap(p, 2 * PART) == 0);
}

static int policy_at(const char *at)
{
	enum { OF_ADDRESS = 2 };
	int mode = -1;
	CHECK(syscall(SYS_get_mempolicy, &mode, NULL, 0, at, OF_ADDRESS) == 0);
	return mode;
}

CASE(memory_keeps_its_numa_policy, PLAIN)
{
	enum { BIND = 2 };
	char *p = mapped(PART, RW);
	if (syscall(SYS_mbind, p, PART, BIND, &(unsigned long){1}, 64, 0))
		SKIP_IF_UNAVAILABLE("mbind is not available");
	evict(fill(p, PART, 1), PART);
	CHECK(madvise(p, PART / 2, MADV_DONTNEED) == 0);
	for (size_t at = 0; at < PART; at += PART / 8)
		CHECK(policy_at(p + at) == BIND);
}
