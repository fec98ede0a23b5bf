// The memory calls, made by one of the three routes that programs take to the kernel. They fail as
// the C library's do.
#ifndef CASES_CALLS_H
#define CASES_CALLS_H

#include "arch/testing.h"

#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/syscall.h>

// Newer than Debian 12's headers.
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif
#ifndef MADV_GUARD_INSTALL
#define MADV_GUARD_INSTALL 102
#define MADV_GUARD_REMOVE 103
#endif
#ifndef SYS_mseal
#define SYS_mseal 462
#endif
#ifndef MAP_DROPPABLE
#define MAP_DROPPABLE 0x08
#endif

enum route { ROUTE_LIBC, ROUTE_SYSCALL, ROUTE_ASSEMBLY, ROUTES };
extern const char *const route_names[ROUTES];
extern _Thread_local enum route route; // of the calling thread's vm_ calls

// Called, if set, before inline assembly discards, moves or populates memory, or has forks wipe it.
// The file engine cannot follow those.
extern void (*before_file_engine_misses_call)(void);

// Makes a system call that no library can see: `call` is its number and its arguments. The number
// comes through memory. If the file engine's search of the code found it, no case would be paged.
long assembly_call(const long call[7]);
#define ASSEMBLY(...) assembly_call((const long[7]){__VA_ARGS__})

// Each vm_ function makes the system call of the like name by `route`.
void *vm_map(void *at, size_t bytes, int protection, int flags, int fd);
int vm_unmap(void *start, size_t bytes);
void *vm_remap(void *start, size_t bytes, size_t new_bytes, int flags, void *to);
int vm_protect(void *start, size_t bytes, int protection);
int vm_advise(void *start, size_t bytes, int advice);
int vm_lock(void *start, size_t bytes, unsigned flags);
int vm_unlock(void *start, size_t bytes);
int vm_lock_all(int flags);
int vm_unlock_all(void);

// Returns a new private anonymous mapping, or fails the case. It is never made by inline assembly,
// since Mosaic may leave such a mapping unmanaged.
char *mapped(size_t bytes, int protection);

// Returns a writable mapping from mapped(), filled from `seed`.
char *filled(size_t bytes, uint64_t seed);

#endif
