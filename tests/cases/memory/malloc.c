// The malloc family behaves as glibc's does, and its memory is paged.
#include "cases/case.h"

#include <dlfcn.h>
#include <malloc.h>

// Hidden from the compiler, which would warn of the size.
static volatile size_t too_much = SIZE_MAX - 100;

CASE(every_allocator_is_paged, PLAIN)
{
	void *aligned = NULL;
	CHECK(posix_memalign(&aligned, 64, PART) == 0);
	char *blocks[] = {
		malloc(PART),
		calloc(PART, 1),
		realloc(NULL, PART),
		aligned_alloc(64, PART),
		reallocarray(NULL, PART, 1),
		memalign(64, PART),
		valloc(PART),
		pvalloc(PART),
		aligned,
	};
	for (size_t i = 0; i < COUNT(blocks); i++)
		fill(blocks[i], PART, i);
	for (size_t i = 0; i < COUNT(blocks); i++) {
		if (under_mosaic() && resident_pages(blocks[i], PART) > 2)
			evict(blocks[i], PART);
		CHECK(malloc_usable_size(blocks[i]) >= PART);
		char *grown = realloc(blocks[i], 2 * PART);
		CHECK(holds(grown, PART, i));
		free(grown);
	}
}

static void check_aligned(void *block, size_t alignment, size_t bytes)
{
	CHECK(block && (uintptr_t)block % alignment == 0 && malloc_usable_size(block) >= bytes);
	free(block);
}

CASE(alignments, PLAIN)
{
	churn();
	for (size_t alignment = sizeof(void *); alignment <= 64 * MIB; alignment *= 2) {
		void *block = NULL;
		CHECK(posix_memalign(&block, alignment, 100) == 0);
		check_aligned(block, alignment, 100);
		check_aligned(aligned_alloc(alignment, 100), alignment, 100);
		check_aligned(memalign(alignment, 100), alignment, 100);
	}
	check_aligned(valloc(1), PAGE, 1);
	check_aligned(pvalloc(1), PAGE, PAGE);
	check_aligned(pvalloc(PAGE + 1), PAGE, 2 * PAGE);
	for (size_t bytes = 16; bytes < 300; bytes++)
		check_aligned(malloc(bytes), 16, bytes);
}

CASE(odd_alignments, PLAIN)
{
	void *block = NULL;
	churn();
	CHECK(posix_memalign(&block, 24, 8) == EINVAL && posix_memalign(&block, 4, 8) == EINVAL);
	CHECK(posix_memalign(&block, 0, 8) == EINVAL && block == NULL);
	// glibc rounds these up.
	check_aligned(memalign(48, 100), 64, 100);
	check_aligned(memalign(0, 100), 16, 100);
}

CASE(empty_blocks, PLAIN)
{
	churn();
	void *first = malloc(0), *second = calloc(0, 0), *third = realloc(NULL, 0);
	CHECK(first && second && third && first != second && second != third);
	CHECK(realloc(first, 0) == NULL && malloc_usable_size(NULL) == 0);
	errno = EDOM;
	free(second);
	free(third);
	free(NULL);
	free(fill(malloc(4 * budget), PAGE, 0));
	CHECK(errno == EDOM);
}

static bool out_of_memory(void *block)
{
	bool refused = !block && errno == ENOMEM;
	free(block);
	errno = 0;
	return refused;
}

CASE(impossible_sizes, PLAIN)
{
	char *volatile kept = fill(malloc(PART), PART, 1);
	void *block = NULL;
	evict(kept, PART);
	CHECK(out_of_memory(malloc(too_much)) && out_of_memory(malloc(too_much / 4)));
	CHECK(out_of_memory(calloc(too_much / 2, 4)) && out_of_memory(realloc(kept, too_much)));
	CHECK(out_of_memory(reallocarray(kept, too_much / 2, 4)));
	CHECK(out_of_memory(valloc(too_much)) && out_of_memory(pvalloc(too_much)));
	CHECK(out_of_memory(memalign(64, too_much)) && out_of_memory(aligned_alloc(64, too_much)));
	CHECK(posix_memalign(&block, 64, too_much) == ENOMEM);
	CHECK(holds(kept, PART, 1));
	free(kept);
}

CASE(calloc_clears_evicted_blocks, PLAIN)
{
	for (size_t bytes = 64; bytes <= 4 * MIB; bytes *= 256) {
		size_t count = 2 * budget / bytes;
		void **last = NULL;
		for (size_t i = 0; i < count; i++) {
			void **block = fill(malloc(bytes), bytes, i);
			*block = last;
			last = block;
		}
		for (void **before; last; last = before) {
			before = *last;
			free(last);
		}
		for (size_t i = 0; i < count; i++) {
			static void *kept;
			void **block = calloc(1, bytes);
			CHECK(block && zero(block, bytes));
			*block = kept;
			kept = block;
		}
	}
}

CASE(usable_size_is_usable, PLAIN)
{
	char *blocks[500];
	for (size_t i = 0; i < COUNT(blocks); i++) {
		blocks[i] = malloc(1 + mix(i) % (1 << i % 17));
		fill(blocks[i], malloc_usable_size(blocks[i]), i);
	}
	churn();
	for (size_t i = 0; i < COUNT(blocks); i++)
		CHECK(holds(blocks[i], malloc_usable_size(blocks[i]), i));
}

CASE(blocks_made_by_the_c_library, PLAIN)
{
	char *copy = strdup("copy"), *root = realpath("/.", NULL), *printed = NULL, *line = NULL;
	size_t room = 0;
	CHECK(copy && root && asprintf(&printed, "%*d", 100000, 7) == 100000);
	FILE *stream = fmemopen(printed, 100000, "r");
	churn();
	CHECK(getline(&line, &room, stream) == 100000 && strcmp(line, printed) == 0);
	CHECK(strcmp(copy, "copy") == 0 && strcmp(root, "/") == 0 && fclose(stream) == 0);
	free(copy);
	free(root);
	free(printed);
	free(line);
}

CASE(tuning_calls_are_harmless, PLAIN)
{
	char *p = fill(malloc(PART), PART, 1);
	CHECK(mallopt(M_MMAP_THRESHOLD, 4096) == 1 && mallopt(M_ARENA_MAX, 1) == 1);
	evict(p, PART);
	malloc_trim(0);
	mallinfo2();
	CHECK(malloc_info(0, fopen("/dev/null", "w")) == 0 && holds(p, PART, 1));
	free(p);
}

static _Atomic(uint64_t *) exchange[2048];

static void *trade_blocks(void *seed)
{
	for (size_t i = 0; i < 2 * COUNT(exchange); i++) {
		uint64_t random = mix(i + ((uintptr_t)seed << 32)), words = 2 + random % 2048;
		uint64_t *block = fill(malloc(8 * words), 8 * words, words);
		block[0] = words;
		block = atomic_exchange(&exchange[(random >> 32) % COUNT(exchange)], block);
		CHECK(!block || holds(block + 1, 8 * block[0] - 8, block[0] + 8));
		free(block);
	}
	return NULL;
}

CASE(freed_by_other_threads, PLAIN)
{
	pthread_t threads[4];
	for (size_t i = 0; i < COUNT(threads); i++)
		threads[i] = start_thread(trade_blocks, (void *)i);
	for (size_t i = 0; i < COUNT(threads); i++)
		join_thread(threads[i]);
}

static char *early;

static void allocate_early(void)
{
	early = fill(malloc(PART), PART, 1);
}

// This runs before the constructor of any library.
__attribute__((used, section(".preinit_array"))) static void (*const first)(void) = allocate_early;

CASE(allocated_before_any_constructor, PLAIN)
{
	evict(early, PART);
	CHECK(holds(early, PART, 1));
	free(early);
}

CASE(libraries_come_and_go, PLAIN)
{
	for (int i = 0; i < 2; i++) {
		void *library = dlopen(beside_program("libplugin.so"), RTLD_NOW);
		CHECK(library);
		churn();
		char *(*grow)(char *, size_t) =
			(char *(*)(char *, size_t))dlsym(library, "plugin_grow");
		CHECK(grow);
		char *p = grow(fill(malloc(PAGE), PAGE, 1), PART);
		CHECK(dlclose(library) == 0 && holds(p, PAGE, 1));
		free(p);
	}
}

CASE(static_array_of_a_library, PLAIN)
{
	for (int i = 0; i < 2; i++) {
		void *library = dlopen(beside_program("libplugin.so"), RTLD_NOW);
		CHECK(library);
		char *array = dlsym(library, "plugin_array");
		CHECK(zero(array, 3 * budget));
		CHECK(holds(fill(array, 3 * budget, 1), 3 * budget, 1) && dlclose(library) == 0);
	}
}

// dlopen searches the run path of its caller, which an interposed dlopen must not become.
CASE(libraries_are_found_by_the_run_path, PLAIN)
{
	churn();
	CHECK(dlopen("libplugin.so", RTLD_NOW));
	CHECK(dlopen("$ORIGIN/libplugin.so", RTLD_NOW));
}
