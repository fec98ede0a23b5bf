// glibc's malloc family, served by the shim's heap. glibc's reallocarray, and C++'s new and delete,
// call these functions.
//
// A block that is not the heap's can only be another glibc's, from another link namespace, or a
// mistake. Either way it goes where it would have gone without the shim.
#include "heap/heap.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <gnu/libc-version.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

static bool is_power_of_two(size_t number)
{
	return number && !(number & (number - 1));
}

REPLACE(void *, malloc, heap_allocate, (size_t bytes), (bytes));
REPLACE(void *, __libc_malloc, heap_allocate, (size_t bytes), (bytes));

static void *own_calloc(size_t count, size_t bytes)
{
	bool overflows = __builtin_mul_overflow(count, bytes, &bytes);
	return heap_allocate_zeroed(overflows ? SIZE_MAX : bytes);
}
REPLACE(void *, __libc_calloc, own_calloc, (size_t count, size_t bytes), (count, bytes));
ROUTE(void *, calloc, own_calloc, (size_t count, size_t bytes), (count, bytes));
REDIRECT(calloc, own_calloc);

INTERPOSE void *calloc(size_t count, size_t bytes)
{
	void *block = calloc_route(count, bytes);
	shim_pin_if_thread_specific(block, count, bytes, __builtin_return_address(0));
	return block;
}

static void own_free(void *block);
REPLACE(void, free, own_free, (void *block), (block));
REPLACE(void, cfree, own_free, (void *block), (block));
REPLACE(void, __libc_free, own_free, (void *block), (block));

static void free_in_glibc(void *block)
{
	ORIGINAL(free)(block);
}

static void own_free(void *block)
{
	if (block)
		heap_free(block, free_in_glibc);
}

// An allocator from before C23 has no sized free, so its blocks come here, and must reach its free.
static void own_free_sized(void *block, size_t bytes)
{
	(void)bytes;
	FIRST(free)(block);
}
REPLACE(void, free_sized, own_free_sized, (void *block, size_t bytes), (block, bytes));

static void own_free_aligned_sized(void *block, size_t alignment, size_t bytes)
{
	(void)alignment;
	own_free_sized(block, bytes);
}
REPLACE(void, free_aligned_sized, own_free_aligned_sized,
	(void *block, size_t alignment, size_t bytes), (block, alignment, bytes));

static void *own_realloc(void *block, size_t bytes);
REPLACE(void *, realloc, own_realloc, (void *block, size_t bytes), (block, bytes));
REPLACE(void *, __libc_realloc, own_realloc, (void *block, size_t bytes), (block, bytes));

static void *own_realloc(void *block, size_t bytes)
{
	if (!block)
		return heap_allocate(bytes);
	if (!heap_owns(block))
		return ORIGINAL(realloc)(block, bytes);
	if (bytes)
		return heap_resize(block, bytes);
	own_free(block);
	return NULL;
}

static size_t own_usable_size(void *block);
REPLACE(size_t, malloc_usable_size, own_usable_size, (void *block), (block));

static size_t own_usable_size(void *block)
{
	return block ? heap_size(block) ?: ORIGINAL(malloc_usable_size)(block) : 0;
}

// glibc rounds an alignment up to a power of two.
static void *own_memalign(size_t alignment, size_t bytes)
{
	size_t power = HEAP_ALIGNMENT;
	while (power && power < alignment)
		power *= 2;
	if (power)
		return heap_allocate_aligned(power, bytes);
	errno = EINVAL;
	return NULL;
}
REPLACE(void *, memalign, own_memalign, (size_t alignment, size_t bytes), (alignment, bytes));
REPLACE(void *, __libc_memalign, own_memalign, (size_t alignment, size_t bytes),
	(alignment, bytes));

// Since release 2.38, glibc refuses an alignment that is not a power of two.
static void *own_aligned_alloc(size_t alignment, size_t bytes)
{
	if (is_power_of_two(alignment) || strverscmp(gnu_get_libc_version(), "2.38") < 0)
		return own_memalign(alignment, bytes);
	errno = EINVAL;
	return NULL;
}
REPLACE(void *, aligned_alloc, own_aligned_alloc, (size_t alignment, size_t bytes),
	(alignment, bytes));

static int own_posix_memalign(void **result, size_t alignment, size_t bytes)
{
	if (!is_power_of_two(alignment) || alignment < sizeof(void *))
		return EINVAL;
	void *block = heap_allocate_aligned(alignment, bytes);
	if (block)
		*result = block;
	return block ? 0 : ENOMEM;
}
REPLACE(int, posix_memalign, own_posix_memalign, (void **result, size_t alignment, size_t bytes),
	(result, alignment, bytes));

static void *own_valloc(size_t bytes)
{
	return own_memalign(PAGE_BYTES, bytes);
}
REPLACE(void *, valloc, own_valloc, (size_t bytes), (bytes));
REPLACE(void *, __libc_valloc, own_valloc, (size_t bytes), (bytes));

static void *own_pvalloc(size_t bytes)
{
	bool overflows = __builtin_add_overflow(bytes, PAGE_BYTES - 1, &bytes);
	return own_valloc(overflows ? SIZE_MAX : bytes & -(size_t)PAGE_BYTES);
}
REPLACE(void *, pvalloc, own_pvalloc, (size_t bytes), (bytes));
REPLACE(void *, __libc_pvalloc, own_pvalloc, (size_t bytes), (bytes));
