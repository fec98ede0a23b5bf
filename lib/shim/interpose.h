// How the shim stands in for a function of the C library.
#ifndef SHIM_INTERPOSE_H
#define SHIM_INTERPOSE_H

#include <dlfcn.h>

// Marks a definition for export. It must also be listed in exports.map.
#define INTERPOSE __attribute__((visibility("default")))

// The definition that `name` would have had without the shim, looked up at first use.
#define NEXT(name)                                                                                 \
	({                                                                                         \
		static __typeof__(&(name)) next_;                                                  \
		if (!__atomic_load_n(&next_, __ATOMIC_RELAXED))                                    \
			__atomic_store_n(&next_, (__typeof__(&(name)))dlsym(RTLD_NEXT, #name),     \
					 __ATOMIC_RELAXED);                                        \
		__atomic_load_n(&next_, __ATOMIC_RELAXED);                                         \
	})

// The pool of this process, or NULL while it runs unmanaged.
struct share *shim_share(void);

#endif
