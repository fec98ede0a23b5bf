// Memory checkers, such as AddressSanitizer and Valgrind. They take over malloc and mmap, so a
// program that runs under one cannot be paged.
#include "launch/job.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <string.h>
#include <unistd.h>

// Without this, AddressSanitizer ends a program in which any library is loaded before it.
INTERPOSE const char *__asan_default_options(void);
INTERPOSE const char *__asan_default_options(void)
{
	return "verify_asan_link_order=0";
}

const char *shim_memory_checker(void)
{
	if (symbols_first("__sanitizer_get_allocated_size"))
		return "a sanitizer";
	return strstr(environment_get(environ, "LD_PRELOAD") ?: "", "/vgpreload_core") ? "Valgrind"
										       : NULL;
}
