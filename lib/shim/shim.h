// What the shim's files offer each other.
#ifndef SHIM_SHIM_H
#define SHIM_SHIM_H

#include <link.h>
#include <stddef.h>

// fork.c: makes the shim's fork handlers the first that are registered.
void shim_register_fork_handlers(void);

// fork.c: dl_iterate_phdr, while no thread forks.
int shim_each_object(int (*visit)(struct dl_phdr_info *, size_t, void *), void *argument);

// library.c: manages the large static arrays of every loaded object.
void shim_manage_static_arrays(void);

// deepbind.c: makes libraries that look in glibc first find the program's allocator there.
void shim_redirect_glibc(void);

// pin.c
void shim_pin(const void *start, size_t bytes);

#endif
