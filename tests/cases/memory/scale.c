// Very many mappings, very large ones, the program break and static data.
#include "cases/case.h"

#include <sys/resource.h>

enum { MANY = 30000 };
#define TIB ((size_t)1 << 40)

static char *pages[MANY];

CASE(many_small_mappings, PLAIN)
{
	for (size_t i = 0; i < MANY; i++)
		pages[i] = filled(PAGE, i);
	for (size_t i = 0; i < MANY; i++)
		CHECK(holds(pages[i], PAGE, i) && munmap(pages[i], PAGE) == 0);
}

// With a gap after each, the kernel cannot merge them.
CASE(many_separate_mappings, PLAIN)
{
	char *base = (char *)0x200000000000;
	for (size_t i = 0; i < MANY; i++) {
		char *at = base + 3 * i * PAGE;
		pages[i] = fill(mmap(at, PAGE, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0), PAGE, i);
	}
	for (size_t i = 0; i < MANY; i++)
		CHECK(holds(pages[i], PAGE, i));
}

enum { STACK_BYTES = 256 << 10 };

static size_t count_mappings(void)
{
	size_t count = 0;
	FILE *maps = fopen("/proc/self/maps", "re");
	for (int byte; (byte = getc(maps)) != EOF;)
		count += byte == '\n';
	CHECK(fclose(maps) == 0);
	return count;
}

// A fibre's stack and its guard take two of the mappings that a process may have, and no more.
CASE(guarded_stacks_stay_one_mapping_each, PLAIN)
{
	enum { FIBRES = 1000, USED = 6 * PAGE, SPARE_MAPPINGS = 50 };
	churn();
	size_t before = count_mappings();
	for (size_t i = 0; i < FIBRES; i++) {
		char *stack = mapped(STACK_BYTES, RW);
		CHECK(mprotect(stack, PAGE, PROT_NONE) == 0);
		pages[i] = fill(stack + STACK_BYTES - USED, USED, i);
	}
	CHECK(count_mappings() <= before + 2 * FIBRES + SPARE_MAPPINGS);
	for (size_t i = 0; i < FIBRES; i++)
		CHECK(holds(pages[i], USED, i));
}

// The pager's records are outside the budget, and must not cost as if every page were used.
CASE(shallow_stacks_cost_few_records, PLAIN)
{
	enum { FIBRES = 10000 };
	char *stacks = mmap(NULL, (size_t)FIBRES * STACK_BYTES, RW, ANON | MAP_NORESERVE, -1, 0);
	for (size_t i = 0; i < FIBRES; i++)
		fill(stacks + i * STACK_BYTES, PAGE, i);
	for (size_t i = 0; i < FIBRES; i++)
		CHECK(holds(stacks + i * STACK_BYTES, PAGE, i));
}

CASE(out_of_mappings, NEAR_BOUND)
{
	size_t most = 200000, made = 0;
	char *p = evicted(PART, 1), *room = mapped(2 * budget, RW);
	char *spare = mapped(2 * most * PAGE, PROT_NONE);
	while (made < most && mprotect(spare + 2 * made * PAGE, PAGE, PROT_READ) == 0)
		made++;
	if (made == most)
		skip("vm.max_map_count is too high to reach");
	CHECK(errno == ENOMEM);
	CHECK(holds(fill(room, 2 * budget, 2), 2 * budget, 2) && holds(p, PART, 1));
	CHECK(munmap(spare, 2 * most * PAGE) == 0);
	churn();
	CHECK(holds(p, PART, 1));
}

// The pager's own areas must fit too, or be done without.
CASE(little_address_space_left, PLAIN)
{
	char text[64] = "", *p = mapped(3 * budget, RW);
	CHECK(read(open("/proc/self/statm", O_RDONLY), text, sizeof text - 1) > 0);
	rlim_t limit = strtoul(text, NULL, 10) * PAGE + 2 * budget;
	CHECK(setrlimit(RLIMIT_AS, &(struct rlimit){limit, limit}) == 0);
	CHECK(holds(fill(p, 3 * budget, 1), 3 * budget, 1));
}

CASE(few_descriptors_left, PLAIN)
{
	CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){8, 8}) == 0);
	CHECK(holds(filled(3 * budget, 1), 3 * budget, 1));
}

CASE(sparse_terabytes, EVERY_ROUTE)
{
	size_t bytes = 8 * TIB, spots = 256, stride = bytes / spots, spot = 2 * budget / spots;
	char *p = mmap(NULL, bytes, RW, ANON | MAP_NORESERVE, -1, 0);
	CHECK(p != MAP_FAILED);
	for (size_t i = 0; i < spots; i++)
		fill(p + i * stride, spot, i);
	evict(p, spot);
	CHECK(vm_advise(p, bytes / 2, MADV_DONTNEED) == 0);
	// What assembly makes read-only may stay in RAM.
	CHECK(route == ROUTE_ASSEMBLY || vm_protect(p, bytes, PROT_READ) == 0);
	for (size_t i = 0; i < spots; i++)
		CHECK(i < spots / 2 ? zero(p + i * stride, spot) : holds(p + i * stride, spot, i));
	CHECK(vm_unmap(p, bytes) == 0);
}

CASE(terabyte_is_moved_and_forked, PLAIN)
{
	char *p = mmap(NULL, TIB + PAGE, RW, ANON | MAP_NORESERVE, -1, 0);
	fill(p, PART, 1);
	evict(fill(p + TIB - PART, PART, 2), PART);
	char *q = mremap(p, TIB, 2 * TIB, MREMAP_MAYMOVE);
	pid_t child = fork();
	CHECK(holds(q, PART, 1) && holds(q + TIB - PART, PART, 2) && zero(q + TIB, PART));
	exit_or_reap(child);
}

// Addresses that agree in their low bits must not crowd into a few buckets and stall.
CASE(power_of_two_strides, NEAR_BOUND)
{
	size_t count = 2 * budget / PAGE, stride = 256 * PAGE;
	char *p = mmap(NULL, count * stride, RW, ANON | MAP_NORESERVE, -1, 0);
	for (size_t i = 0; i < count; i++)
		fill(p + i * stride, PAGE, i);
	for (size_t i = 0; i < count; i++)
		CHECK(holds(p + i * stride, PAGE, i));
}

CASE(zeros_and_data_take_turns, PLAIN)
{
	char *p = evicted(PART, 1);
	memset(p, 0, PART);
	evict(p, PART);
	CHECK(zero(p, PART));
	p[PART - 1] = 1;
	evict(p, PART);
	CHECK(zero(p, PART - 8) && p[PART - 1] == 1);
}

// A page that comes back unchanged keeps its swap slot, so the least change must be seen.
CASE(one_changed_bit_is_kept, PLAIN)
{
	char *p = evicted(PART, 1);
	for (int round = 0; round < 2; round++) {
		for (size_t page = 0; page < PART / PAGE; page++)
			p[page * PAGE + mix(page) % PAGE] ^= 1;
		evict(p, PART);
	}
	CHECK(holds(p, PART, 1));
}

static char *set_break(char *end)
{
	if (route == ROUTE_LIBC)
		return brk(end) == 0 ? end : NULL;
	return (char *)(route == ROUTE_SYSCALL ? syscall(SYS_brk, end)
					       : ASSEMBLY(SYS_brk, (long)end));
}

CASE(break_shrinks_and_grows, EVERY_ROUTE)
{
	CHECK(sbrk((intptr_t)(-(uintptr_t)sbrk(0) % PAGE)) != (void *)-1);
	char *p = fill(sbrk((intptr_t)(2 * budget)), 2 * budget, 1);
	CHECK(set_break(p + PART) == p + PART && read_traps(p + PART));
	CHECK(set_break(p + budget) == p + budget && zero(p + PART, budget - PART));
	fill(p + PART, PART, 2);
	churn();
	CHECK(holds(p, PART, 1) && holds(p + PART, PART, 2));
}

CASE(break_grows_by_odd_steps, PLAIN)
{
	size_t step = 5000, steps = 4 * budget / step;
	char *p = sbrk(0);
	for (size_t i = 0; i < steps; i++)
		CHECK(fill(sbrk((intptr_t)step), step, 1 + i * step) == p + i * step);
	CHECK(sbrk(INTPTR_MAX / 2) == (void *)-1 && errno == ENOMEM);
	CHECK(holds(p, steps * step, 1));
}

static uint64_t written_early[MIB];

__attribute__((constructor(101))) static void write_early(void)
{
	fill(written_early, PART, 1);
}

CASE(static_data_written_by_a_constructor, PLAIN)
{
	evict(written_early, PART);
	CHECK(holds(written_early, PART, 1) && zero((char *)written_early + PART, PART));
}
