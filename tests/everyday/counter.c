// A profiler's preload: it counts calls, and passes them on to the next library that has them.
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

static size_t mallocs, frees;

void *malloc(size_t bytes)
{
	static void *(*next)(size_t);
	if (!next)
		next = dlsym(RTLD_NEXT, "malloc");
	mallocs++;
	return next(bytes);
}

void free(void *block)
{
	static void (*next)(void *);
	if (!next)
		next = dlsym(RTLD_NEXT, "free");
	frees += block != NULL;
	next(block);
}

__attribute__((destructor)) static void report(void)
{
	printf("%zu thousand blocks made, and %zu thousand freed\n", mallocs / 1000, frees / 1000);
}
