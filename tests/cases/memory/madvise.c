// Every advice of madvise, but those about fork.
#include "cases/case.h"

#include <linux/mempolicy.h>
#include <sys/pidfd.h>
#include <sys/prctl.h>
#include <sys/uio.h>

CASE(hints_keep_data, EVERY_ROUTE)
{
	static const int hints[] = {
		MADV_NORMAL,	 MADV_RANDOM,	  MADV_SEQUENTIAL,    MADV_WILLNEED,
		MADV_DONTFORK,	 MADV_DOFORK,	  MADV_DONTDUMP,      MADV_DODUMP,
		MADV_COLD,	 MADV_PAGEOUT,	  MADV_POPULATE_READ, MADV_POPULATE_WRITE,
		MADV_WIPEONFORK, MADV_KEEPONFORK,
	};
	size_t piece = PART / 4, bytes = COUNT(hints) * piece;
	char *away = evicted(bytes, 1), *here = filled(bytes, 2);
	for (size_t i = 0; i < COUNT(hints); i++) {
		CHECK(vm_advise(away + i * piece, piece, hints[i]) == 0);
		CHECK(vm_advise(here + i * piece, piece, hints[i]) == 0);
	}
	CHECK(holds(away, bytes, 1) && holds(here, bytes, 2));
	evict(here, bytes);
	CHECK(holds(away, bytes, 1) && holds(here, bytes, 2));
}

CASE(a_tagged_pointer_names_the_same_memory, PLAIN)
{
	char *p = evicted(2 * PART, 1), *tagged = (char *)((uintptr_t)p | ARCH_POINTER_TAG);
	CHECK(madvise(tagged, PART, MADV_DONTNEED) == 0 && zero(p, PART));
	CHECK(holds(tagged + PART, PART, 1 + PART));
	evict(p + PART, PART);
	char *moved = mremap(tagged + PART, PART, 4 * PART, MREMAP_MAYMOVE);
	CHECK(moved != MAP_FAILED && holds(moved, PART, 1 + PART) && zero(moved + PART, 3 * PART));
}

// Paging would lose what these flags keep beside a page's bytes.
CASE(memory_with_tags_stays_in_ram, PLAIN)
{
	char *p = evicted(PART, 1);
	if (mprotect(p, PART, RW | ARCH_UNPAGED_PROTECTIONS) || !ARCH_UNPAGED_PROTECTIONS)
		skip("this processor has no memory tags");
	CHECK(holds(p, PART, 1));
	churn();
	CHECK(resident_pages(p, PART) == PART / PAGE);
}

// Whether the kernel takes these depends on how it was built.
CASE(huge_and_merged_pages_keep_data, EVERY_ROUTE)
{
	static const int hints[] = {MADV_HUGEPAGE, MADV_COLLAPSE, MADV_MERGEABLE, MADV_UNMERGEABLE,
				    MADV_NOHUGEPAGE};
	size_t bytes = 3 * budget;
	char *p = mapped(bytes, RW);
	vm_advise(p, bytes, MADV_HUGEPAGE);
	fill(p, bytes, 1);
	for (size_t i = 0; i < COUNT(hints); i++) {
		vm_advise(p, bytes, hints[i]);
		CHECK(holds(p + i * 4 * MIB, 4 * MIB, 1 + i * 4 * MIB));
	}
	CHECK(holds(p, bytes, 1));
}

// Whether the kernel takes these depends on how it was built. Each splits the mapping.
CASE(names_and_node_policies_keep_data, PLAIN)
{
	char *p = filled(2 * budget, 1);
	unsigned long first_node = 1;
	for (size_t at = 0; at < 2 * budget; at += PART) {
		prctl(PR_SET_VMA, PR_SET_VMA_ANON_NAME, p + at, 5 * PAGE, "named");
		syscall(SYS_mbind, p + at + 9 * PAGE, 5 * PAGE, MPOL_BIND, &first_node, 2,
			MPOL_MF_MOVE);
	}
	evict(p, 2 * budget);
	CHECK(holds(p, 2 * budget, 1));
}

CASE(node_policy_is_kept, PLAIN)
{
	char *p = mapped(2 * budget, RW);
	unsigned long first_node = 1;
	if (syscall(SYS_mbind, p, 2 * budget, MPOL_BIND, &first_node, 2, 0))
		SKIP_IF_UNAVAILABLE("mbind is not available");
	evict(fill(p, 2 * budget, 1), 2 * budget);
	for (size_t at = 0; at < 2 * budget; at += PART) {
		int policy = MPOL_DEFAULT;
		CHECK(syscall(SYS_get_mempolicy, &policy, NULL, 0, p + at, MPOL_F_ADDR) == 0);
		CHECK(policy == MPOL_BIND);
	}
}

CASE(populating_holds_the_budget, EVERY_ROUTE)
{
	char *p = fill(mapped(5 * budget, RW), 2 * budget, 1);
	CHECK(vm_advise(p, 5 * budget, MADV_POPULATE_WRITE) == 0);
	CHECK(holds(p, 2 * budget, 1) && zero(p + 2 * budget, 3 * budget));
}

CASE(discard_every_state, EVERY_ROUTE)
{
	size_t bytes = 2 * budget, piece = 5 * PAGE;
	char *p = filled(bytes, 1);
	for (size_t at = 0; at + 2 * piece <= bytes; at += 2 * piece)
		CHECK(vm_advise(p + bytes - at - piece, piece, MADV_DONTNEED) == 0);
	for (int round = 0; round < 2; round++)
		for (size_t at = bytes; at >= 2 * piece; at -= 2 * piece) {
			CHECK(zero(p + at - piece, piece));
			CHECK(holds(p + at - 2 * piece, piece, 1 + at - 2 * piece));
		}
}

CASE(discard_what_came_back, EVERY_ROUTE)
{
	char *p = evicted(PART, 1);
	CHECK(holds(p, PART, 1) && vm_advise(p, PART, MADV_DONTNEED) == 0);
	churn();
	CHECK(zero(p, PART));
}

CASE(discard_protected_memory, EVERY_ROUTE)
{
	char *p = filled(2 * PART, 1);
	CHECK(mprotect(p, PART, PROT_READ) == 0 && mprotect(p + PART, PART, PROT_NONE) == 0);
	evict(p, 2 * PART);
	CHECK(vm_advise(p, 2 * PART, MADV_DONTNEED) == 0 && zero(p, PART));
	CHECK(mprotect(p, 2 * PART, RW) == 0 && zero(p, 2 * PART));
}

// Linux reports the hole, but advises what is mapped on both sides of it.
CASE(discard_across_a_hole, EVERY_ROUTE)
{
	char *p = evicted(3 * PART, 1);
	CHECK(munmap(p + PART, PART) == 0);
	CHECK(vm_advise(p, 3 * PART, MADV_DONTNEED) == -1 && errno == ENOMEM);
	CHECK(zero(p, PART) && zero(p + 2 * PART, PART));
}

// Linux stops at the first mapping that refuses.
CASE(discard_stops_at_locked_memory, EVERY_ROUTE)
{
	char *p = evicted(3 * PART, 1);
	CHECK(mlock(p + PART, PART) == 0);
	CHECK(vm_advise(p, 3 * PART, MADV_DONTNEED) == -1 && errno == EINVAL);
	CHECK(zero(p, PART) && holds(p + PART, 2 * PART, 1 + PART));
	CHECK(vm_advise(p + PART, PART, MADV_FREE) == -1 && errno == EINVAL);
	CHECK(holds(p + PART, PART, 1 + PART));
	CHECK(vm_advise(p, 3 * PART, MADV_DONTNEED_LOCKED) == 0 && zero(p, 3 * PART));
}

CASE(write_cancels_free, EVERY_ROUTE)
{
	char *p = filled(2 * budget, 1);
	CHECK(vm_advise(p, 2 * budget, MADV_FREE) == 0);
	fill(p, 2 * budget, 2);
	churn();
	CHECK(holds(p, 2 * budget, 2));
}

// A freed page is wholly old or wholly zeros, and from its next write on it stays as it is.
CASE(freed_pages_are_old_or_zeros, EVERY_ROUTE)
{
	size_t bytes = 2 * budget;
	char *p = filled(bytes, 1);
	CHECK(vm_advise(p, bytes, MADV_FREE) == 0);
	for (size_t at = 0; at < bytes; at += PAGE) {
		volatile uint64_t *words = (uint64_t *)(p + at);
		words[0] = 0;
		words[0] = words[1] != 0;
	}
	churn();
	for (size_t at = 0; at < bytes; at += PAGE)
		CHECK(p[at] ? holds(p + at + 8, PAGE - 8, 1 + at + 8) : zero(p + at, PAGE));
}

CASE(freed_memory_holds_the_budget, BY_SYSCALL)
{
	for (size_t i = 0; i < 5 * budget / PART; i++)
		CHECK(vm_advise(filled(PART, i), PART, MADV_FREE) == 0);
	churn();
}

CASE(refused_advice_changes_nothing, EVERY_ROUTE)
{
	char *p = evicted(PART, 1);
	CHECK(vm_advise(p, PART, MADV_REMOVE) == -1 && errno == EINVAL);
	CHECK(vm_advise(p, PART, 12345) == -1 && errno == EINVAL);
	CHECK(vm_advise(p + 1, PAGE, MADV_DONTNEED) == -1 && errno == EINVAL);
	CHECK(vm_advise(p + 1, PAGE, MADV_FREE) == -1 && errno == EINVAL);
	CHECK(vm_advise(p, SIZE_MAX, MADV_DONTNEED) == -1 && errno == EINVAL);
	CHECK(vm_advise(p, 0, MADV_DONTNEED) == 0);
	CHECK(posix_madvise(p, PART, POSIX_MADV_DONTNEED) == 0);
	CHECK(msync(p, PART, MS_SYNC | MS_INVALIDATE) == 0);
	CHECK(holds(p, PART, 1));
}

CASE(guard_regions, BY_SYSCALL)
{
	size_t bytes = 2 * budget;
	char *p = filled(bytes, 1);
	for (size_t at = 0; at < bytes; at += PART)
		if (vm_advise(p + at, 2 * PAGE, MADV_GUARD_INSTALL) != 0)
			SKIP_IF_UNAVAILABLE("MADV_GUARD_INSTALL needs Linux 6.13", EINVAL);
	churn();
	for (size_t at = 0; at < bytes; at += PART) {
		CHECK(holds(p + at + 2 * PAGE, PART - 2 * PAGE, 1 + at + 2 * PAGE));
		CHECK(read_traps(p + at) && read_traps(p + at + PAGE));
	}
	CHECK(vm_advise(p, bytes, MADV_GUARD_REMOVE) == 0);
	for (size_t at = 0; at < bytes; at += PART)
		CHECK(zero(p + at, 2 * PAGE) && holds(p + at + 2 * PAGE, PAGE, 1 + at + 2 * PAGE));
}

CASE(discard_through_a_pidfd, PLAIN)
{
	char *p = evicted(3 * PART, 1);
	struct iovec ranges[] = {{p, PART}, {p + 2 * PART, PART}};
	if (process_madvise(pidfd_open(getpid(), 0), ranges, 2, MADV_DONTNEED, 0) != 2 * PART)
		SKIP_IF_UNAVAILABLE("process_madvise discards from Linux 6.13 on", EINVAL);
	CHECK(zero(p, PART) && holds(p + PART, PART, 1 + PART) && zero(p + 2 * PART, PART));
}

CASE(guards_through_a_pidfd, PLAIN)
{
	char *p = evicted(2 * PART, 1);
	struct iovec ranges[] = {{p, PAGE}, {p + PART, PAGE}};
	int self = pidfd_open(getpid(), 0);
	if (process_madvise(self, ranges, 2, MADV_GUARD_INSTALL, 0) != 2 * PAGE)
		SKIP_IF_UNAVAILABLE("MADV_GUARD_INSTALL needs Linux 6.13", EINVAL);
	CHECK(holds(p + PAGE, PART - PAGE, 1 + PAGE) && read_traps(p) && read_traps(p + PART));
	CHECK(syscall(SYS_process_madvise, self, ranges, 2L, MADV_GUARD_REMOVE, 0) == 2 * PAGE);
	CHECK(zero(p, PAGE) && zero(p + PART, PAGE));
	CHECK(process_madvise(self, NULL, 1, MADV_GUARD_INSTALL, 0) == -1 && errno == EFAULT);
}

CASE(advice_by_its_posix_name, PLAIN)
{
	char *p = evicted(PART, 1);
	CHECK(posix_madvise(p, PART, POSIX_MADV_DONTNEED) == 0);
	CHECK(posix_madvise(p + 1, PAGE, POSIX_MADV_NORMAL) == EINVAL);
	CHECK(posix_madvise(p, PART, MADV_WIPEONFORK) == 0);
	pid_t child = fork();
	CHECK(child ? holds(p, PART, 1) : zero(p, PART));
	exit_or_reap(child);
}

// The kernel reports a discard before it has happened, and the pager must not save the old data in
// between.
CASE(discards_race_eviction, EVERY_ROUTE)
{
	size_t piece = 16 * PAGE, pieces = budget / piece;
	char *p = filled(budget, 0);
	pressure_start();
	for (size_t round = 0; round < 2 * pieces || pressure_rounds() < 2; round++) {
		char *at = p + round % pieces * piece;
		CHECK(vm_advise(at, piece, round % 3 ? MADV_DONTNEED : MADV_FREE) == 0);
		CHECK(round % 3 == 0 || zero(at, piece));
		CHECK(holds(fill(at, piece, at - p), piece, at - p));
	}
	pressure_stop();
	CHECK(holds(p, budget, 0));
}
