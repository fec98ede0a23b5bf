// jemalloc's functions, as jemalloc(3) describes them. meson.build adds the prefix to each name,
// because the shim defines the plain names itself.
#ifndef HEAP_JEMALLOC_H
#define HEAP_JEMALLOC_H

#include <stddef.h>

// MALLOCX_ZERO. The bits of `flags` below it hold the base-2 logarithm of an alignment.
enum { JEMALLOC_ZERO = 0x40 };

void *jemalloc_malloc(size_t bytes);
void *jemalloc_realloc(void *block, size_t bytes);
void jemalloc_free(void *block);
size_t jemalloc_malloc_usable_size(const void *block);

void *jemalloc_mallocx(size_t bytes, int flags);
void *jemalloc_rallocx(void *block, size_t bytes, int flags);
size_t jemalloc_xallocx(void *block, size_t bytes, size_t extra, int flags);
size_t jemalloc_nallocx(size_t bytes, int flags);
void jemalloc_dallocx(void *block, int flags);

int jemalloc_mallctl(const char *name, void *old, size_t *old_bytes, void *value, size_t bytes);
int jemalloc_mallctlnametomib(const char *name, size_t *path, size_t *length);
int jemalloc_mallctlbymib(const size_t *path, size_t length, void *old, size_t *old_bytes,
			  void *value, size_t bytes);
void jemalloc_malloc_stats_print(void (*print)(void *, const char *), void *context,
				 const char *options);

#endif
