// Every flag of mremap, on pages in every state.
#include "cases/case.h"

enum { MOVE_TO = MREMAP_MAYMOVE | MREMAP_FIXED };

CASE(grow_in_place, EVERY_ROUTE)
{
	char *p = evicted(PART + 3 * budget, 1);
	CHECK(vm_unmap(p + PART, 3 * budget) == 0);
	CHECK(vm_remap(p, PART, PART + 3 * budget, 0, NULL) == p && zero(p + PART, 3 * budget));
	fill(p + PART, 3 * budget, 2);
	CHECK(holds(p, PART, 1) && holds(p + PART, 3 * budget, 2));
}

CASE(grow_by_moving, EVERY_ROUTE)
{
	char *p = filled(2 * budget + PAGE, 1);
	char *q = vm_remap(p, 2 * budget, 5 * budget, MREMAP_MAYMOVE, NULL);
	CHECK(q != p && zero(q + 2 * budget, PART));
	fill(q + 2 * budget, 3 * budget, 1 + 2 * budget);
	CHECK(holds(q, 5 * budget, 1) && holds(p + 2 * budget, PAGE, 1 + 2 * budget));
}

CASE(shrink_forgets_the_tail, EVERY_ROUTE)
{
	char *p = filled(2 * budget, 1);
	CHECK(vm_remap(p, 2 * budget, PART, 0, NULL) == p && read_traps(p + PART));
	CHECK(vm_remap(p, PART, 2 * budget, 0, NULL) == p);
	CHECK(holds(p, PART, 1) && zero(p + PART, 2 * budget - PART));
}

CASE(move_over_other_data, EVERY_ROUTE)
{
	char *to = filled(2 * budget, 1), *from = mapped(budget, RW);
	fill(from, budget / 2, 2);
	CHECK(vm_remap(from, budget, budget, MOVE_TO, to + 3 * PAGE) == to + 3 * PAGE);
	CHECK(read_traps(from));
	churn();
	CHECK(holds(to, 3 * PAGE, 1) && holds(to + 3 * PAGE, budget / 2, 2));
	CHECK(zero(to + 3 * PAGE + budget / 2, budget / 2));
	CHECK(holds(to + 3 * PAGE + budget, PART, 1 + 3 * PAGE + budget));
}

CASE(move_and_resize_at_once, EVERY_ROUTE)
{
	char *to = filled(4 * PART, 1), *from = evicted(2 * PART, 2);
	CHECK(vm_remap(from, 2 * PART, PART, MOVE_TO, to) == to && read_traps(from + PART));
	CHECK(vm_remap(to, PART, 2 * PART, MOVE_TO, to + PART) == to + PART);
	CHECK(holds(to + PART, PART, 2) && zero(to + 2 * PART, PART));
	CHECK(holds(to + 3 * PART, PART, 1 + 3 * PART));
}

CASE(move_the_middle, EVERY_ROUTE)
{
	char *p = evicted(3 * PART, 1);
	char *q = vm_remap(p + PART, PART, 2 * PART, MREMAP_MAYMOVE, NULL);
	CHECK(zero(mmap(p + PART, PART, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0), PART));
	CHECK(holds(q, PART, 1 + PART) && zero(q + PART, PART));
	CHECK(holds(p, PART, 1) && holds(p + 2 * PART, PART, 1 + 2 * PART));
}

CASE(move_without_unmapping, EVERY_ROUTE)
{
	size_t bytes = 2 * budget;
	char *p = filled(bytes, 1), *to = mapped(bytes, RW);
	char *q = vm_remap(p, bytes, bytes, MREMAP_MAYMOVE | MREMAP_DONTUNMAP, NULL);
	CHECK(zero(p, bytes));
	fill(p, bytes, 2);
	CHECK(vm_remap(q, bytes, bytes, MOVE_TO | MREMAP_DONTUNMAP, to) == to);
	CHECK(holds(to, bytes, 1) && holds(p, bytes, 2) && zero(q, bytes));
}

CASE(move_protected_memory, EVERY_ROUTE)
{
	char *readable = filled(PART, 1), *hidden = filled(PART, 2), *to = mapped(4 * PART, RW);
	CHECK(mprotect(readable, PART, PROT_READ) == 0 && mprotect(hidden, PART, PROT_NONE) == 0);
	evict(hidden, PART);
	CHECK(vm_remap(readable, PART, 2 * PART, MOVE_TO, to) == to);
	CHECK(vm_remap(hidden, PART, PART, MOVE_TO, to + 2 * PART) == to + 2 * PART);
	CHECK(holds(to, PART, 1) && zero(to + PART, PART));
	evict(to, PART);
	CHECK(write_traps(to) && write_traps(to + PART) && read_traps(to + 2 * PART));
	CHECK(mprotect(to, 4 * PART, RW) == 0 && holds(to, PART, 1) &&
	      holds(to + 2 * PART, PART, 2));
}

CASE(move_locked_memory, EVERY_ROUTE)
{
	char *p = evicted(PART + PAGE, 1);
	CHECK(mlock(p, PART) == 0);
	char *q = vm_remap(p, PART, 2 * PART, MREMAP_MAYMOVE, NULL);
	churn();
	CHECK(resident_pages(q, 2 * PART) == 2 * PART / PAGE);
	CHECK(holds(q, PART, 1) && zero(q + PART, PART));
}

CASE(memory_locked_on_fault_grows_empty, EVERY_ROUTE)
{
	char *p = evicted(PART + PAGE, 1);
	CHECK(mlock2(p, PART, MLOCK_ONFAULT) == 0);
	char *q = vm_remap(p, PART, 2 * PART, MREMAP_MAYMOVE, NULL);
	CHECK(resident_pages(q + PART, PART) == 0);
	CHECK(holds(q, PART, 1) && zero(q + PART, PART));
}

CASE(move_shared_over_evicted, EVERY_ROUTE)
{
	char *shared = fill(mmap(NULL, PART, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0), PART, 1);
	char *p = evicted(PART, 2);
	CHECK(vm_remap(shared, 0, PART, MOVE_TO, p) == p && holds(p, PART, 1));
	fill(p, PART, 3);
	churn();
	CHECK(holds(shared, PART, 3));
}

// mremap takes only one of the kernel's mappings, so paging must leave no lasting split.
CASE(paged_pieces_stay_one_mapping, EVERY_ROUTE)
{
	char *p = filled(3 * PART, 1);
	CHECK(mprotect(p + PART, PART, PROT_READ) == 0);
	evict(p, 3 * PART);
	CHECK(mprotect(p + PART, PART, RW) == 0);
	CHECK(vm_lock(p, PAGE, 0) == 0 && vm_unlock(p, PAGE) == 0);
	CHECK(holds(vm_remap(p, 3 * PART, 64 * PART, MREMAP_MAYMOVE, NULL), 3 * PART, 1));
}

CASE(neighbours_become_one_mapping, BY_SYSCALL)
{
	char *p = (char *)0x200000000000;
	for (size_t at = 0; at < 2 * budget; at += PART)
		fill(vm_map(p + at, PART, RW, ANON | MAP_FIXED_NOREPLACE, -1), PART, 1 + at);
	CHECK(holds(vm_remap(p, 2 * budget, 3 * budget, MREMAP_MAYMOVE, NULL), 2 * budget, 1));
}

CASE(failed_moves_change_nothing, EVERY_ROUTE)
{
	char *other = filled(PART, 2), *p = evicted(2 * PART, 1);
	CHECK(vm_remap(p, PART, 2 * PART, 0, NULL) == MAP_FAILED && errno == ENOMEM);
	CHECK(vm_remap(p, PART, 0, MREMAP_MAYMOVE, NULL) == MAP_FAILED && errno == EINVAL);
	CHECK(vm_remap(p + 1, PART, PART, MOVE_TO, other) == MAP_FAILED && errno == EINVAL);
	CHECK(vm_remap(p, PART, PART, MREMAP_FIXED, other) == MAP_FAILED && errno == EINVAL);
	CHECK(vm_remap(p, PART, PART, MOVE_TO, p + PAGE) == MAP_FAILED && errno == EINVAL);
	CHECK(vm_remap(p, PART, PAGE, MOVE_TO | MREMAP_DONTUNMAP, other) == MAP_FAILED);
	CHECK(vm_remap(p, PART, (size_t)1 << 62, MREMAP_MAYMOVE, NULL) == MAP_FAILED);
	CHECK(vm_remap(p, 0, PART, MREMAP_MAYMOVE, NULL) == MAP_FAILED && errno == EINVAL);
	CHECK(holds(p, 2 * PART, 1) && holds(other, PART, 2));
}

CASE(moves_race_eviction, EVERY_ROUTE)
{
	size_t bytes = 2 * PART;
	char *places[] = {filled(bytes, 1), mapped(bytes, RW)};
	size_t round = 0;
	pressure_start();
	for (; pressure_rounds() < 3; round++) {
		char *from = places[round % 2], *to = places[1 - round % 2];
		size_t at = mix(round) % (bytes / PAGE) * PAGE;
		CHECK(vm_remap(from, bytes, bytes, MOVE_TO | MREMAP_DONTUNMAP, to) == to);
		CHECK(holds(to + at, PAGE, 1 + at) && zero(from + at, PAGE));
		usleep(500);
	}
	pressure_stop();
	CHECK(holds(places[round % 2], bytes, 1));
}
