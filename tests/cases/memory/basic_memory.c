// One sample of each thing that ordinary programs do with their memory, at the large size.
#include "cases/case.h"

#define N (8 * MIB)

CASE(unmap_middle, LARGE)
{
	char *p = evicted(3 * N, 1);
	CHECK(munmap(p + N, N) == 0);
	CHECK(mmap(p + N, N, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0) == p + N);
	CHECK(holds(p, N, 1) && zero(p + N, N) && holds(p + 2 * N, N, 1 + 2 * N));
}

CASE(map_fixed_over, LARGE)
{
	char *p = evicted(2 * N, 2);
	CHECK(mmap(p, N, RW, ANON | MAP_FIXED, -1, 0) == p);
	CHECK(zero(p, N) && holds(p + N, N, 2 + N));
}

CASE(reserve_then_commit, LARGE)
{
	char *p = mmap(NULL, (size_t)1 << 40, PROT_NONE, ANON | MAP_NORESERVE, -1, 0);
	CHECK(p != MAP_FAILED);
	for (size_t i = 0; i < 128; i++) {
		CHECK(mprotect(p + (i << 33), MIB, RW) == 0);
		fill(p + (i << 33), MIB, i);
	}
	for (size_t i = 0; i < 128; i++)
		CHECK(holds(p + (i << 33), MIB, i));
}

static volatile size_t traps;

static void unprotect(int signal, siginfo_t *info, void *context)
{
	(void)signal, (void)context;
	traps++;
	CHECK(mprotect((void *)((uintptr_t)info->si_addr & -PAGE), PAGE, RW) == 0);
}

CASE(write_barrier, LARGE)
{
	char *p = filled(N, 3);
	struct sigaction action = {.sa_sigaction = unprotect, .sa_flags = SA_SIGINFO};
	CHECK(sigaction(SIGSEGV, &action, NULL) == 0);
	CHECK(mprotect(p, N, PROT_READ) == 0);
	evict(p, N);
	CHECK(holds(p, N, 3) && traps == 0);
	fill(p, N, 4);
	evict(p, N);
	CHECK(holds(p, N, 4) && traps == N / PAGE);
}

CASE(protected_memory_is_paged, LARGE)
{
	char *p[16];
	for (size_t i = 0; i < COUNT(p); i++) {
		p[i] = filled(N, i);
		CHECK(mprotect(p[i], N, i % 2 ? PROT_READ : PROT_NONE) == 0);
	}
	for (size_t i = 0; i < COUNT(p); i++)
		CHECK(mprotect(p[i], N, PROT_READ) == 0 && holds(p[i], N, i));
}

CASE(advise_away, LARGE)
{
	char *p = evicted(3 * N, 5);
	CHECK(madvise(p, N, MADV_DONTNEED) == 0 && madvise(p + N, N, MADV_FREE) == 0);
	fill(p + N, N, 6);
	churn();
	CHECK(zero(p, N) && holds(p + N, N, 6) && holds(p + 2 * N, N, 5 + 2 * N));
}

CASE(remap_grow_and_shrink, LARGE)
{
	char *p = evicted(N + PAGE, 7);
	char *q = mremap(p, N, 16 * N, MREMAP_MAYMOVE);
	CHECK(q != p && holds(q, N, 7) && zero(q + N, 15 * N));
	fill(q, 16 * N, 8);
	CHECK(mremap(q, 16 * N, N, 0) == q && holds(q, N, 8));
}

CASE(raw_system_calls, LARGE)
{
	char *p = evicted(2 * N, 9);
	CHECK(syscall(SYS_madvise, p, N, MADV_DONTNEED) == 0 && zero(p, N));
	CHECK(syscall(SYS_munmap, p + N, N) == 0);
	CHECK(mmap(p + N, N, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0) == p + N);
	CHECK(zero(p + N, N));
}

CASE(populate, LARGE)
{
	char *p = mmap(NULL, 16 * N, RW, ANON | MAP_POPULATE, -1, 0);
	CHECK(holds(fill(p, 16 * N, 10), 16 * N, 10));
}

struct node {
	struct node *next;
	uint64_t data[9];
};

CASE(small_objects, LARGE)
{
	struct node *head = NULL;
	size_t count = 1500000;
	for (size_t i = 0; i < count; i++) {
		struct node *node = malloc(sizeof *node);
		CHECK(node);
		fill(node->data, sizeof node->data, i);
		node->next = head;
		head = node;
	}
	for (struct node *next; head; head = next) {
		count--;
		CHECK(holds(head->data, sizeof head->data, count));
		next = head->next;
		free(head);
	}
	char *cleared = calloc(8, N);
	CHECK(count == 0 && zero(cleared, 8 * N));
	free(cleared);
}

CASE(growing_realloc, LARGE)
{
	char *p = fill(malloc(PAGE), PAGE, 11);
	for (size_t size = PAGE; size < 128 * MIB; size *= 2) {
		char *grown = realloc(p, 2 * size);
		CHECK(grown);
		p = grown;
		fill(p + size, size, 11 + size);
	}
	CHECK(holds(p, 128 * MIB, 11));
	free(p);
}

CASE(large_static_array, LARGE)
{
	static uint64_t array[16 << 20];
	CHECK(holds(fill(array, sizeof array, 12), sizeof array, 12));
}

CASE(program_break, LARGE)
{
	CHECK(holds(fill(sbrk(128 * MIB), 128 * MIB, 13), 128 * MIB, 13));
}

static void copy_through_file(int flags)
{
	char *from = filled(N, 14), *to = evicted(N, 15);
	int fd = temporary_file(flags);
	CHECK(pwrite(fd, from, N, 0) == N && pread(fd, to, N, 0) == N);
	evict(to, N);
	CHECK(holds(to, N, 14));
}

CASE(buffered_io, LARGE)
{
	copy_through_file(0);
}

CASE(direct_io, LARGE)
{
	copy_through_file(O_DIRECT);
}

CASE(locked_stays_in_ram, LARGE)
{
	char *p = evicted(MIB, 27);
	CHECK(mlock(p, MIB) == 0);
	churn();
	CHECK(resident_pages(p, MIB) == MIB / PAGE && holds(p, MIB, 27));
}
