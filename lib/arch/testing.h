// What only the tests need of a processor.
#ifndef ARCH_TESTING_H
#define ARCH_TESTING_H

#include "arch/arch.h"

#include <sys/mman.h>
#include <time.h>

// The processor's header defines these macros:
//
//   ARCH_RETURN_42     A string that holds the machine code of a function which returns 42.
//   ARCH_MAP_32BIT     The flag of mmap that asks for an address below 2 GiB, or 0 if there is
//   none. ARCH_LOADER_CALLS  The system calls of glibc's loader that not every processor has, each
//   followed
//                      by a comma.

// Makes the system call nanosleep by inline assembly. The instructions before the call are chosen
// to mislead a signal handler that reads them to learn which call it has interrupted.
static inline long arch_misleading_nanosleep(const struct timespec *time);

#include ARCH_HEADER(testing.h)

// Writes ARCH_RETURN_42 to `code`, as a JIT compiler would.
static inline void arch_write_return_42(char *code)
{
	__builtin_memcpy(code, ARCH_RETURN_42, sizeof ARCH_RETURN_42 - 1);
	__builtin___clear_cache(code, code + sizeof ARCH_RETURN_42 - 1);
}

#endif
