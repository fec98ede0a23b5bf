// The heap's statistics and controls in glibc's interface, and jemalloc's own interface. mallopt
// stays glibc's, which checks its arguments and tunes a heap that is not used.
#include "heap/addrmap.h"
#include "heap/heap.h"
#include "heap/jemalloc.h"
#include "shim/interpose.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#if !__GLIBC_PREREQ(2, 33)
struct mallinfo2 {
	size_t arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks,
		keepcost;
};
#endif

static struct mallinfo2 own_mallinfo2(void)
{
	struct heap_usage usage = heap_usage();
	return (struct mallinfo2){
		.arena = usage.system_bytes,
		.uordblks = usage.used_bytes,
		.fordblks = usage.system_bytes - usage.used_bytes,
		.hblks = usage.large_blocks,
		.hblkhd = usage.large_bytes,
	};
}
REPLACE(struct mallinfo2, mallinfo2, own_mallinfo2, (void), ());

static struct mallinfo own_mallinfo(void)
{
	struct mallinfo2 wide = own_mallinfo2();
	return (struct mallinfo){
		.arena = (int)wide.arena,
		.uordblks = (int)wide.uordblks,
		.fordblks = (int)wide.fordblks,
		.hblks = (int)wide.hblks,
		.hblkhd = (int)wide.hblkhd,
	};
}
REPLACE(struct mallinfo, mallinfo, own_mallinfo, (void), ());

static void own_malloc_stats(void)
{
	struct heap_usage usage = heap_usage();
	fprintf(stderr,
		"Arena 0:\nsystem bytes     = %10zu\nin use bytes     = %10zu\n"
		"Total (incl. mmap):\nsystem bytes     = %10zu\nin use bytes     = %10zu\n",
		usage.system_bytes, usage.used_bytes, usage.system_bytes + usage.large_bytes,
		usage.used_bytes + usage.large_bytes);
}
REPLACE(void, malloc_stats, own_malloc_stats, (void), ());

static int own_malloc_info(int options, FILE *stream)
{
	if (options)
		return EINVAL;
	struct heap_usage usage = heap_usage();
	fprintf(stream,
		"<malloc version=\"1\">\n"
		"<total type=\"rest\" count=\"1\" size=\"%zu\"/>\n"
		"<total type=\"mmap\" count=\"%zu\" size=\"%zu\"/>\n"
		"<system type=\"current\" size=\"%zu\"/>\n"
		"</malloc>\n",
		usage.system_bytes - usage.used_bytes, usage.large_blocks, usage.large_bytes,
		usage.system_bytes);
	return 0;
}
REPLACE(int, malloc_info, own_malloc_info, (int options, FILE *stream), (options, stream));

static int own_malloc_trim(size_t kept_bytes)
{
	(void)kept_bytes;
	heap_trim();
	return 1;
}
REPLACE(int, malloc_trim, own_malloc_trim, (size_t kept_bytes), (kept_bytes));

// A library that finds jemalloc's interface will pass it any block from malloc, so the functions
// that take a block must accept those of every allocator.

static size_t own_sallocx(const void *block, int flags)
{
	(void)flags;
	return heap_size(block) ?: FIRST(malloc_usable_size)((void *)block);
}
REPLACE(size_t, sallocx, own_sallocx, (const void *block, int flags), (block, flags));

static void own_dallocx(void *block, int flags)
{
	if (flags && addrmap_is_medium(block))
		jemalloc_dallocx(block, flags);
	else
		heap_free(block, FIRST(free));
}
REPLACE(void, dallocx, own_dallocx, (void *block, int flags), (block, flags));

static void own_sdallocx(void *block, size_t bytes, int flags)
{
	(void)bytes;
	own_dallocx(block, flags);
}
REPLACE(void, sdallocx, own_sdallocx, (void *block, size_t bytes, int flags),
	(block, bytes, flags));

static size_t own_xallocx(void *block, size_t bytes, size_t extra, int flags)
{
	return addrmap_is_medium(block) ? jemalloc_xallocx(block, bytes, extra, flags)
					: own_sallocx(block, flags);
}
REPLACE(size_t, xallocx, own_xallocx, (void *block, size_t bytes, size_t extra, int flags),
	(block, bytes, extra, flags));

// Defines one of jemalloc's functions that takes no block, and so can go straight to jemalloc.
#define FORWARD_TO_JEMALLOC(type, name, parameters, arguments)                                     \
	static type own_##name parameters                                                          \
	{                                                                                          \
		heap_start_jemalloc();                                                             \
		return jemalloc_##name arguments;                                                  \
	}                                                                                          \
	REPLACE(type, name, own_##name, parameters, arguments)

FORWARD_TO_JEMALLOC(void *, mallocx, (size_t bytes, int flags), (bytes, flags));
FORWARD_TO_JEMALLOC(size_t, nallocx, (size_t bytes, int flags), (bytes, flags));
FORWARD_TO_JEMALLOC(int, mallctl,
		    (const char *name, void *old, size_t *old_bytes, void *value, size_t bytes),
		    (name, old, old_bytes, value, bytes));
FORWARD_TO_JEMALLOC(int, mallctlnametomib, (const char *name, size_t *path, size_t *length),
		    (name, path, length));
FORWARD_TO_JEMALLOC(int, mallctlbymib,
		    (const size_t *path, size_t length, void *old, size_t *old_bytes, void *value,
		     size_t bytes),
		    (path, length, old, old_bytes, value, bytes));
FORWARD_TO_JEMALLOC(void, malloc_stats_print,
		    (void (*print)(void *, const char *), void *context, const char *options),
		    (print, context, options));

static void *own_rallocx(void *block, size_t bytes, int flags)
{
	if (addrmap_is_medium(block))
		return jemalloc_rallocx(block, bytes, flags);
	size_t old_bytes = heap_size(block);
	if (!old_bytes)
		return flags ? NULL : FIRST(realloc)(block, bytes);
	void *moved = own_mallocx(bytes, flags);
	if (moved) {
		memcpy(moved, block, old_bytes < bytes ? old_bytes : bytes);
		own_dallocx(block, 0);
	}
	return moved;
}
REPLACE(void *, rallocx, own_rallocx, (void *block, size_t bytes, int flags),
	(block, bytes, flags));
