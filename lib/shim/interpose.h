// How the shim stands in for a function of the C library.
#ifndef SHIM_INTERPOSE_H
#define SHIM_INTERPOSE_H

#include "os/sys.h"

#include <dlfcn.h>
#include <errno.h>
#include <stddef.h>

// Marks a definition for export. It must also be listed in exports.map.
#define INTERPOSE __attribute__((visibility("default")))

struct next {
	const char *name;
	void *function;
};

void *next_function(struct next *next);

// The definition that `name` would have had without the shim. dlsym takes a lock and clears
// dlerror, so the shim's constructor looks up every entry of this section.
#define NEXT(name)                                                                                 \
	({                                                                                         \
		static struct next next_ __attribute__((used, section("next"))) = {#name, NULL};   \
		(__typeof__(&(name)))next_function(&next_);                                        \
	})

// Turns the kernel's way of failing into the C library's.
static inline long set_errno(long result)
{
	if (!os_failed(result))
		return result;
	errno = (int)-result;
	return -1;
}

// The pool of this process, or NULL while it runs unmanaged.
struct share *shim_share(void);

#endif
