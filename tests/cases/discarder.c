// A library that discards memory by inline assembly.
#include "arch/arch.h"

#include <stddef.h>
#include <sys/mman.h>
#include <sys/syscall.h>

long discard(void *start, size_t bytes);

long discard(void *start, size_t bytes)
{
	return arch_syscall(SYS_madvise, (long)start, (long)bytes, MADV_DONTNEED, 0, 0, 0);
}
