// Ways in which programs come by their heap.
#include "cases/case.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <malloc.h>

// NOLINTBEGIN(bugprone-reserved-identifier): glibc's names
void *__libc_malloc(size_t bytes);
void __libc_free(void *block);
// NOLINTEND(bugprone-reserved-identifier)

enum { BLOCKS = 24 << 10, BLOCK_BYTES = 4000 };

struct allocator {
	void *(*allocate)(size_t);
	void (*release)(void *);
};

static struct allocator find_allocator(void *library, const char *allocate, const char *release)
{
	struct allocator found = {dlsym(library, allocate), dlsym(library, release)};
	CHECK(found.allocate && found.release);
	return found;
}

// Three budgets of blocks, each made by one of the allocators and freed by another.
static void trade(const struct allocator *allocators, size_t count)
{
	static char *blocks[BLOCKS];
	for (size_t i = 0; i < BLOCKS; i++)
		blocks[i] = fill(allocators[i % count].allocate(BLOCK_BYTES), BLOCK_BYTES, i);
	for (size_t i = 0; i < BLOCKS; i++) {
		CHECK(holds(blocks[i], BLOCK_BYTES, i));
		allocators[i / count % count].release(blocks[i]);
	}
}

CASE(many_blocks, LARGE)
{
	trade(&(struct allocator){malloc, free}, 1);
}

CASE(glibc_by_every_name, LARGE)
{
	void *glibc = dlopen(LIBC_SO, RTLD_NOW);
	CHECK(glibc);
	struct allocator allocators[] = {
		{dlvsym(glibc, "malloc", ARCH_OLDEST_GLIBC),
		 dlvsym(glibc, "cfree", ARCH_OLDEST_GLIBC)},
		{malloc, free},
		{__libc_malloc, __libc_free},
		find_allocator(glibc, "malloc", "free"),
		find_allocator(glibc, "__libc_malloc", "__libc_free"),
		find_allocator(RTLD_NEXT, "malloc", "free"),
	};
	trade(allocators, COUNT(allocators));
}

CASE(tcmalloc_opened_later, LARGE)
{
	char *before = strdup("before");
	void *library = dlopen("libtcmalloc_minimal.so.4", RTLD_NOW | RTLD_GLOBAL);
	CHECK(before && library);
	struct allocator tcmalloc = find_allocator(library, "tc_malloc", "tc_free");
	trade(&tcmalloc, 1);
	CHECK(strcmp(before, "before") == 0);
	free(before);
}

CASE(small_blocks_are_aligned, LARGE)
{
	// Enough of them that a heap which begins in one way and goes on in another shows both.
	for (size_t i = 0; i < 60000; i++) {
		size_t bytes = i % 33;
		void *blocks[] = {malloc(bytes), calloc(bytes, 1), realloc(malloc(40), bytes + 1),
				  memalign(4, bytes)};
		for (size_t j = 0; j < COUNT(blocks); j++)
			CHECK(blocks[j] && (uintptr_t)blocks[j] % _Alignof(max_align_t) == 0);
	}
}

static struct allocator open_namespace(void)
{
	void *glibc = dlmopen(LM_ID_NEWLM, LIBC_SO, RTLD_NOW);
	CHECK(glibc);
	return find_allocator(glibc, "malloc", "free");
}

CASE(allocates_in_a_new_namespace, LARGE)
{
	CHECK(holds(fill(open_namespace().allocate(3 * budget), 3 * budget, 1), 3 * budget, 1));
}

// Any glibc can size and free a block that another has mapped by itself.
CASE(frees_for_another_namespace, LARGE)
{
	char *block = fill(open_namespace().allocate(PART), PART, 1);
	CHECK(malloc_usable_size(block) >= PART);
	block = realloc(block, 2 * PART);
	CHECK(holds(block, PART, 1));
	free(block);
}
