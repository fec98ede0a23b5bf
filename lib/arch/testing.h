// What only the tests need of a processor.
#ifndef ARCH_TESTING_H
#define ARCH_TESTING_H

#include "arch/arch.h"

#include <sys/mman.h>
#include <time.h>

// The processor's header defines these macros:
//
// - ARCH_MAP_32BIT: the flag of mmap that asks for an address below 2 GiB, or 0 if there is none.
// - ARCH_POINTER_TAG: bits that a program may set in a pointer without changing its meaning, or 0.
// - ARCH_LOADER_CALLS: the system calls of glibc's loader that depend on the processor, each
//   followed by a comma.

// Makes the system call nanosleep by inline assembly. The instructions before the call are chosen
// to mislead a signal handler that reads them to learn which call it has interrupted.
static inline long arch_misleading_nanosleep(const struct timespec *time);

// Writes to `code` a function that returns `value`, as a JIT compiler would. It has at most
// ARCH_FUNCTION_BYTES bytes, a multiple of 8 that the processor's header defines.
static inline void arch_write_function(char *code, uint32_t value);

#include ARCH_HEADER(testing.h)

#endif
