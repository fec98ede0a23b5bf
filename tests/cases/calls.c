#include "cases/calls.h"

#include "cases/data.h"

#include <errno.h>
#include <unistd.h>

const char *const route_names[ROUTES] = {"libc", "syscall", "assembly"};
_Thread_local enum route route;
void (*before_file_engine_misses_call)(void);

__attribute__((noinline)) long assembly_call(const long call[7])
{
	const long *arguments = call + 1;
	long number = ((const volatile long *)call)[0];
	long result = arch_syscall(number, arguments[0], arguments[1], arguments[2], arguments[3],
				   arguments[4], arguments[5]);
	if (result >= 0 || result < -4095)
		return result;
	errno = (int)-result;
	return -1;
}

static long bypass(long number, const long a[6])
{
	if (route == ROUTE_ASSEMBLY)
		return ASSEMBLY(number, a[0], a[1], a[2], a[3], a[4], a[5]);
	return syscall(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}

#define BYPASS(number, ...) bypass(number, (const long[6]){__VA_ARGS__})

void *vm_map(void *at, size_t bytes, int protection, int flags, int fd)
{
	if (route == ROUTE_LIBC)
		return mmap(at, bytes, protection, flags, fd, 0);
	return (void *)BYPASS(SYS_mmap, (long)at, bytes, protection, flags, fd);
}

int vm_unmap(void *start, size_t bytes)
{
	if (route == ROUTE_LIBC)
		return munmap(start, bytes);
	return (int)BYPASS(SYS_munmap, (long)start, bytes);
}

static void announce_missed_call(void)
{
	if (route == ROUTE_ASSEMBLY && before_file_engine_misses_call)
		before_file_engine_misses_call();
}

void *vm_remap(void *start, size_t bytes, size_t new_bytes, int flags, void *to)
{
	announce_missed_call();
	if (route == ROUTE_LIBC)
		return mremap(start, bytes, new_bytes, flags, to);
	return (void *)BYPASS(SYS_mremap, (long)start, bytes, new_bytes, flags, (long)to);
}

int vm_protect(void *start, size_t bytes, int protection)
{
	if (route == ROUTE_LIBC)
		return mprotect(start, bytes, protection);
	return (int)BYPASS(SYS_mprotect, (long)start, bytes, protection);
}

int vm_advise(void *start, size_t bytes, int advice)
{
	if (advice == MADV_DONTNEED || advice == MADV_FREE || advice == MADV_REMOVE ||
	    advice == MADV_WIPEONFORK || advice == MADV_POPULATE_READ ||
	    advice == MADV_POPULATE_WRITE)
		announce_missed_call();
	if (route == ROUTE_LIBC)
		return madvise(start, bytes, advice);
	return (int)BYPASS(SYS_madvise, (long)start, bytes, advice);
}

int vm_lock(void *start, size_t bytes, unsigned flags)
{
	if (route == ROUTE_LIBC)
		return flags ? mlock2(start, bytes, flags) : mlock(start, bytes);
	return (int)BYPASS(flags ? SYS_mlock2 : SYS_mlock, (long)start, bytes, flags);
}

int vm_unlock(void *start, size_t bytes)
{
	if (route == ROUTE_LIBC)
		return munlock(start, bytes);
	return (int)BYPASS(SYS_munlock, (long)start, bytes);
}

int vm_lock_all(int flags)
{
	return route == ROUTE_LIBC ? mlockall(flags) : (int)BYPASS(SYS_mlockall, flags);
}

int vm_unlock_all(void)
{
	return route == ROUTE_LIBC ? munlockall() : (int)BYPASS(SYS_munlockall, 0);
}

char *mapped(size_t bytes, int protection)
{
	char *start = route == ROUTE_ASSEMBLY ? mmap(NULL, bytes, protection, ANON, -1, 0)
					      : vm_map(NULL, bytes, protection, ANON, -1);
	CHECK(start != MAP_FAILED);
	return start;
}

char *filled(size_t bytes, uint64_t seed)
{
	return fill(mapped(bytes, RW), bytes, seed);
}
