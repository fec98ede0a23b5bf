// Locked memory stays in RAM, and is paged again once it is unlocked.
#include "cases/case.h"

static bool all_resident(const void *start, size_t bytes)
{
	return resident_pages(start, bytes) == bytes / PAGE;
}

static void lock_all(int flags)
{
	if (vm_lock_all(flags) == 0)
		return;
	CHECK(errno == ENOMEM && geteuid() != 0);
	skip("RLIMIT_MEMLOCK is too low to lock a whole process");
}

CASE(lock_brings_in_and_unlock_lets_go, EVERY_ROUTE)
{
	char *p = evicted(3 * PART, 1);
	CHECK(vm_lock(p + PART + 1, PART - 2, 0) == 0 && all_resident(p + PART, PART));
	evict(p, PART);
	CHECK(all_resident(p + PART, PART) && holds(p, 3 * PART, 1));
	CHECK(vm_unlock(p + PART, PART) == 0);
	evict(p, 3 * PART);
	CHECK(holds(p, 3 * PART, 1));
}

// What smaps counts as anonymous, in the mappings that reach into a range.
static size_t anonymous_bytes_of_mappings(const char *start, size_t bytes)
{
	FILE *smaps = fopen("/proc/self/smaps", "re");
	CHECK(smaps);
	size_t kib = 0;
	bool is_inside = false;
	for (char line[512], *rest; fgets(line, sizeof line, smaps);) {
		uintptr_t first = strtoul(line, &rest, 16);
		if (*rest == '-')
			is_inside = first < (uintptr_t)start + bytes &&
				    strtoul(rest + 1, NULL, 16) > (uintptr_t)start;
		else if (is_inside && strncmp(line, "Anonymous:", strlen("Anonymous:")) == 0)
			kib += strtoul(line + strlen("Anonymous:"), NULL, 10);
	}
	CHECK(fclose(smaps) == 0);
	return kib * 1024;
}

static struct sync_pipe asleep, locked;

static int sleep_until_locked(void *unused)
{
	(void)unused;
	sync_pipe_post(asleep);
	sync_pipe_wait(locked);
	return 0;
}

static void *wait_in_vfork(void *unused)
{
	// Without CLONE_VM the shim would wait on a pipe instead, where the thread can be stopped.
	reap(clone(sleep_until_locked, mapped(PART, RW) + PART, CLONE_VM | CLONE_VFORK | SIGCHLD,
		   NULL));
	return unused;
}

// The file engine cannot stop a thread that waits for a vfork child. A locked page that is not
// anonymous would keep its secret in the swap file.
CASE(lock_needs_no_thread_to_stop, PLAIN)
{
	char *p = evicted(PART, 1);
	asleep = sync_pipe_new();
	locked = sync_pipe_new();
	pthread_t thread = start_thread(wait_in_vfork, NULL);
	sync_pipe_wait(asleep);
	CHECK(mlock(p, PART) == 0 && all_resident(p, PART));
	fill(p, PART, 2);
	sync_pipe_post(locked);
	join_thread(thread);
	churn();
	CHECK(anonymous_bytes_of_mappings(p, PART) >= PART && holds(p, PART, 2));
}

CASE(lock_every_state, EVERY_ROUTE)
{
	size_t piece = 8 * PAGE;
	char *p = filled(2 * budget, 1);
	for (size_t at = 0; at < 2 * budget; at += 8 * piece)
		CHECK(vm_lock(p + at, piece, 0) == 0);
	churn();
	for (size_t at = 0; at < 2 * budget; at += 8 * piece)
		CHECK(all_resident(p + at, piece));
	CHECK(holds(p, 2 * budget, 1));
}

CASE(lock_on_fault, EVERY_ROUTE)
{
	char *p = fill(mapped(2 * PART, RW), PART, 1);
	evict(p, PART);
	CHECK(vm_lock(p, 2 * PART, MLOCK_ONFAULT) == 0);
	CHECK(holds(p, PART, 1));
	fill(p + PART, PART, 2);
	churn();
	CHECK(all_resident(p, 2 * PART) && holds(p, PART, 1) && holds(p + PART, PART, 2));
}

CASE(lock_protected_memory, EVERY_ROUTE)
{
	char *p = filled(2 * PART, 1);
	CHECK(mprotect(p, PART, PROT_READ) == 0 && mprotect(p + PART, PART, PROT_NONE) == 0);
	evict(p, 2 * PART);
	CHECK(vm_lock(p, PART, 0) == 0 && vm_lock(p + PART, PART, MLOCK_ONFAULT) == 0);
	churn();
	CHECK(all_resident(p, PART) && write_traps(p) && read_traps(p + PART));
	CHECK(mprotect(p, 2 * PART, RW) == 0 && holds(p, 2 * PART, 1));
}

CASE(mapped_locked, EVERY_ROUTE)
{
	char *p = vm_map(NULL, PART, RW, ANON | MAP_LOCKED, -1);
	CHECK(all_resident(p, PART));
	fill(p, PART, 1);
	churn();
	CHECK(all_resident(p, PART) && vm_unlock(p, PART) == 0);
	churn();
	CHECK(holds(p, PART, 1));
}

CASE(failed_locks_change_nothing, EVERY_ROUTE)
{
	char *p = evicted(2 * PART, 1);
	CHECK(vm_lock(p, PART, 0x100) == -1 && errno == EINVAL);
	CHECK(vm_lock_all(0) == -1 && errno == EINVAL);
	CHECK(vm_lock_all(MCL_ONFAULT) == -1 && errno == EINVAL);
	CHECK(munmap(p + PART, PART) == 0 && vm_lock(p + PART, PART, 0) == -1 && errno == ENOMEM);
	CHECK(holds(p, PART, 1));
	evict(p, PART);
}

CASE(lock_ends_with_the_mapping, BY_SYSCALL)
{
	char *p = filled(PART, 1);
	CHECK(vm_lock(p, PART, 0) == 0 && vm_map(p, PART, RW, ANON | MAP_FIXED, -1) == p);
	evict(fill(p, PART, 2), PART);
	CHECK(holds(p, PART, 2));
}

CASE(child_inherits_no_lock, PLAIN)
{
	char *p = evicted(PART, 1);
	CHECK(mlock(p, PART) == 0);
	pid_t child = fork();
	if (child == 0)
		evict(p, PART);
	CHECK(holds(p, PART, 1));
	exit_or_reap(child);
	CHECK(all_resident(p, PART));
}

CASE(lock_more_than_the_budget, OVER_BUDGET)
{
	char *p = filled(2 * budget, 1);
	if (mlock(p, 2 * budget) != 0 && errno == ENOMEM)
		skip("RLIMIT_MEMLOCK is below twice the budget");
	churn();
	CHECK(all_resident(p, 2 * budget) && holds(p, 2 * budget, 1));
}

static void lock_all_that_is_there(void)
{
	char *p = evicted(PART, 1);
	lock_all(MCL_CURRENT);
	CHECK(all_resident(p, PART));
	char *later = evicted(PART, 2);
	CHECK(all_resident(p, PART) && holds(p, PART, 1) && holds(later, PART, 2));
	CHECK(vm_unlock_all() == 0);
	evict(p, PART);
	CHECK(holds(p, PART, 1));
}

CASE(lock_all_current, BY_SYSCALL | OVER_BUDGET)
{
	lock_all_that_is_there();
}

// The call also locks the staging area of the userfaultfd engine: see docs/limits.md.
CASE(lock_all_current_by_assembly, STOPS_ON_UFFD | OVER_BUDGET)
{
	route = ROUTE_ASSEMBLY;
	lock_all_that_is_there();
}

CASE(lock_all_future, EVERY_ROUTE | OVER_BUDGET)
{
	char *p = evicted(PART, 1), *room = mapped(3 * budget, RW);
	lock_all(MCL_FUTURE);
	char *later = mapped(PART, RW);
	CHECK(all_resident(later, PART));
	fill(later, PART, 2);
	fill(room, 3 * budget, 3);
	CHECK(all_resident(later, PART) && holds(p, PART, 1) && holds(later, PART, 2));
	CHECK(vm_unlock_all() == 0);
	CHECK(holds(evicted(PART, 4), PART, 4) && holds(room, 3 * budget, 3));
}

CASE(lock_all_on_fault, EVERY_ROUTE | OVER_BUDGET)
{
	// The call finds one area evicted, and the other still being evicted.
	char *cold = evicted(PART, 2), *p = filled(2 * budget, 1);
	lock_all(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT);
	CHECK(holds(p, 2 * budget, 1) && holds(cold, PART, 2));
	churn();
	CHECK(all_resident(p, 2 * budget) && all_resident(cold, PART));
	pid_t child = fork();
	CHECK(holds(p, 2 * budget, 1));
	exit_or_reap(child);
}
