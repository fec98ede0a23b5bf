// Uses of the heap and the loader, for test_heap.c to run in a budget.
#include "cases/case.h"

#include <dlfcn.h>
#include <malloc.h>
#include <setjmp.h>
#include <sys/time.h>

struct block {
	char *start;
	size_t bytes;
	uint64_t seed;
};

// From nothing to 4 MiB, with small sizes the likeliest.
static size_t random_size(uint64_t random)
{
	unsigned octave = (random & 0xff) % (random >> 8 & 0x1f ? 13 : 23);
	return (random >> 16) % ((size_t)1 << octave);
}

// Only the ends of a large block are filled, which is where a wrong size or overlap shows.
static size_t end_bytes(size_t bytes)
{
	return (bytes / 2 < PAGE ? bytes / 2 : PAGE) & -sizeof(uint64_t);
}

static char *tail_of(const struct block *block)
{
	return block->start + (block->bytes & -sizeof(uint64_t)) - end_bytes(block->bytes);
}

static void replace(struct block *block, uint64_t seed)
{
	size_t bytes = random_size(mix(seed)), alignment = 16, kept = end_bytes(block->bytes);
	CHECK(!kept || holds(block->start, kept, block->seed));
	CHECK(!kept || holds(tail_of(block), kept, ~block->seed));
	if (seed % 4 == 0) {
		block->start = realloc(block->start, ++bytes);
		CHECK(block->start &&
		      holds(block->start, kept < bytes ? kept : bytes & -8, block->seed));
	} else {
		free(block->start);
		if (seed % 4 == 1)
			alignment <<= (seed >> 8) % (seed >> 16 & 0xff ? 9 : 19);
		block->start = seed % 4 == 1   ? memalign(alignment, bytes)
			       : seed % 4 == 2 ? calloc(1, bytes)
					       : malloc(bytes);
		CHECK(block->start && (seed % 4 != 2 || zero(block->start, end_bytes(bytes))));
	}
	block->bytes = malloc_usable_size(block->start);
	block->seed = seed;
	CHECK(block->bytes >= bytes && (uintptr_t)block->start % alignment == 0);
	fill(block->start, end_bytes(block->bytes), seed);
	fill(tail_of(block), end_bytes(block->bytes), ~seed);
}

enum { THREADS = 3, BLOCKS = 2048, STEPS = 20000 };
static struct block blocks[THREADS][BLOCKS];

static void *replace_at_random(void *row)
{
	static _Atomic uint64_t runs;
	uint64_t first = runs++ << 32;
	for (uint64_t step = first; step < first + STEPS; step++)
		replace((struct block *)row + mix(~step) % BLOCKS, mix(step));
	return NULL;
}

// The blocks of a young process, and then of other threads, change hands.
CASE(random_calls, PLAIN)
{
	replace_at_random(blocks[0]);
	churn();
	for (int round = 0; round < 2; round++) {
		pthread_t threads[THREADS];
		for (int i = 0; i < THREADS; i++)
			threads[i] = start_thread(replace_at_random, blocks[(i + round) % THREADS]);
		for (int i = 0; i < THREADS; i++)
			join_thread(threads[i]);
	}
}

CASE(buffer_grows, PLAIN)
{
	const size_t step = 64 << 10;
	char *buffer = NULL;
	for (size_t bytes = 0; bytes < 6 * budget; bytes += step) {
		buffer = realloc(buffer, bytes + step);
		CHECK(buffer);
		fill(buffer + bytes, step, bytes);
	}
	CHECK(holds(buffer, PAGE, 0) && holds(buffer + 3 * budget, PAGE, 3 * budget));
	free(buffer);
}

// Each phase fits in the budget, and has no use for the memory of the one before.
CASE(phases, LARGE)
{
	static char *held[16 << 10];
	static const size_t sizes[] = {2000, 100000, 3 * MIB, 5000, 20 * MIB, 20000};
	for (size_t phase = 0; phase < COUNT(sizes); phase++) {
		size_t count = 20 * MIB / sizes[phase];
		for (size_t i = 0; i < count; i++)
			held[i] = fill(malloc(sizes[phase]), sizes[phase], i);
		for (size_t i = 0; i < count; i++)
			free(held[i]);
		CHECK(munmap(filled(20 * MIB, phase), 20 * MIB) == 0);
	}
}

// A log that keeps its latest entries, and never looks at them.
static void keep_a_queue(size_t bytes)
{
	static char *queue[1024];
	size_t count = 2 * budget / bytes;
	for (size_t i = 0; i < 3 * count; i++) {
		free(queue[i % count]);
		queue[i % count] = fill(malloc(bytes), bytes, i);
	}
}

CASE(queue_of_medium_blocks, LARGE)
{
	keep_a_queue(128 << 10);
}

CASE(queue_of_large_blocks, LARGE)
{
	keep_a_queue(MIB);
}

static size_t bytes_in_use(void)
{
	struct mallinfo2 info = mallinfo2();
	CHECK(info.uordblks + info.fordblks == info.arena);
	return info.uordblks + info.hblkhd;
}

CASE(usage_is_reported, PLAIN)
{
	static char *held[10];
	for (size_t bytes = 40000; bytes <= 4000000; bytes *= 10) {
		size_t before = bytes_in_use(), all = COUNT(held) * bytes;
		for (size_t i = 0; i < COUNT(held); i++)
			held[i] = malloc(bytes);
		size_t during = bytes_in_use();
		CHECK(during - before >= all && during - before < all + all / 2);
		for (size_t i = 0; i < COUNT(held); i++)
			free(held[i]);
		// Blocks from before jemalloc's start are not used again.
		CHECK(during - bytes_in_use() >= all / 2);
	}
}

CASE(trim_gives_memory_back, LARGE)
{
	enum { BYTES = 100000 };
	static char *held[60];
	for (size_t i = 0; i < COUNT(held); i++)
		held[i] = fill(malloc(BYTES), BYTES, i);
	char *freed = held[COUNT(held) - 2];
	free(held[COUNT(held) - 2]);
	CHECK(malloc_trim(0) == 1 && resident_pages(freed, BYTES) <= 2);
}

CASE(freed_twice, PLAIN)
{
	static char *block;
	block = malloc(100);
	for (volatile int i = 0; i < 2; i++)
		free(block); // NOLINT(clang-analyzer-unix.Malloc): it is the subject
}

static volatile sig_atomic_t signals;

static void tick(void (*handler)(int))
{
	struct timeval often = {0, 200};
	CHECK(signal(SIGALRM, handler) != SIG_ERR);
	CHECK(setitimer(ITIMER_REAL, &(struct itimerval){often, often}, NULL) == 0);
}

// NOLINTBEGIN(bugprone-signal-handler, cert-sig30-c): they are the subject
static void allocate_in_handler(int number)
{
	static struct block few[16];
	replace(&few[signals % COUNT(few)], mix(signals) | 3);
	char *grown = realloc(fill(malloc(50000), PAGE, number), 90000);
	CHECK(grown && holds(grown, PAGE, number));
	free(grown);
	signals++;
}

// POSIX forbids it, and glibc itself may crash. These sizes are beyond jemalloc's thread cache, so
// that it takes locks.
CASE(handler_allocates, LARGE)
{
	tick(allocate_in_handler);
	for (size_t i = 0; signals < 1000; i++)
		free(fill(malloc(40000 + i % 64 * PAGE), 64, i));
	CHECK(signal(SIGALRM, SIG_IGN) != SIG_ERR);
}

static sigjmp_buf top_level;

static void jump_from_handler(int number)
{
	signals++;
	siglongjmp(top_level, number);
}
// NOLINTEND(bugprone-signal-handler, cert-sig30-c)

// As an interpreter does at Ctrl-C.
CASE(handler_jumps, LARGE)
{
	static char *more_than_the_startup_heap[4];
	for (size_t i = 0; i < COUNT(more_than_the_startup_heap); i++)
		more_than_the_startup_heap[i] = malloc(MIB / 2);
	if (!sigsetjmp(top_level, true))
		tick(jump_from_handler);
	while (signals < 1000)
		free(malloc(40000));
	CHECK(signal(SIGALRM, SIG_IGN) != SIG_ERR);
}

static atomic_bool done;

static void *open_pipes(void *unused)
{
	// With pipes open, popen allocates a list of them to close in its child.
	FILE *open[12];
	while (!done) {
		for (size_t i = 0; i < COUNT(open); i++)
			CHECK((open[i] = popen("", "r")));
		for (size_t i = 0; i < COUNT(open); i++)
			CHECK(pclose(open[i]) == 0);
	}
	return unused;
}

CASE(fork_during_popen, LARGE)
{
	pthread_t openers[] = {start_thread(open_pipes, NULL), start_thread(open_pipes, NULL)};
	for (int i = 0; i < 30; i++)
		exit_or_reap(fork());
	done = true;
	for (size_t i = 0; i < COUNT(openers); i++)
		join_thread(openers[i]);
}

static void *die_holding(void *mutex)
{
	CHECK(pthread_mutex_lock(mutex) == 0);
	churn();
	churn();
	return NULL;
}

// It is found by the run path, so dlopen must see who called it.
CASE(library_constructs_its_array, PLAIN)
{
	void *library = dlopen("libarray.so", RTLD_NOW);
	CHECK(library);
	pthread_mutex_t **mutex = dlsym(library, "array_mutex");
	CHECK(mutex);
	join_thread(start_thread(die_holding, *mutex));
	CHECK(pthread_mutex_trylock(*mutex) == EOWNERDEAD);
	char **guard = dlsym(library, "array_guard");
	CHECK(guard && (!*guard || (holds(*guard - PART, PART, 2) && read_traps(*guard))));
}

// As a library does that looks for jemalloc, and takes malloc's blocks for jemalloc's.
CASE(jemalloc_is_found, PLAIN)
{
	void *(*allocate)(size_t, int) = dlsym(RTLD_DEFAULT, "mallocx");
	void *(*resize)(void *, size_t, int) = dlsym(RTLD_DEFAULT, "rallocx");
	void (*release)(void *, size_t, int) = dlsym(RTLD_DEFAULT, "sdallocx");
	void (*release_sized)(void *, size_t) = dlsym(RTLD_DEFAULT, "free_sized");
	if (!allocate)
		skip("there is no jemalloc");
	CHECK(resize && release && release_sized);
	for (size_t bytes = 8; bytes <= 8 * MIB; bytes *= 4) {
		release(malloc(bytes), bytes, 0);
		release_sized(malloc(bytes), bytes);
		char *grown = resize(fill(malloc(bytes), bytes, 1), 2 * bytes, 0);
		CHECK(grown && holds(grown, bytes, 1));
		release(grown, 2 * bytes, 0);
		release(allocate(bytes, 0), bytes, 0);
	}
}
