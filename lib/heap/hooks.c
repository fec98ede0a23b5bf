#include "heap/hooks.h"

#include "engine/engine.h"
#include "heap/abort.h"
#include "heap/addrmap.h"

#include <errno.h>
#include <sys/mman.h>

void *jemalloc_hook_mmap(void *hint, size_t bytes, int protection, int flags, int fd, off_t offset)
{
	long start = engine_mmap((uintptr_t)hint, bytes, protection, flags, fd, offset);
	if (!os_failed(start) && !addrmap_set_medium((uintptr_t)start, bytes, true)) {
		jemalloc_hook_munmap((void *)start, bytes);
		start = -ENOMEM;
	}
	if (!os_failed(start))
		return (void *)start;
	errno = (int)-start;
	return MAP_FAILED;
}

int jemalloc_hook_munmap(void *start, size_t bytes)
{
	addrmap_set_medium((uintptr_t)start, bytes, false);
	engine_munmap((uintptr_t)start, bytes);
	return 0;
}

int jemalloc_hook_clock_gettime(clockid_t clock, struct timespec *time)
{
	(void)clock;
	const uint64_t ns = os_now_ns(), second_ns = 1000000000;
	*time = (struct timespec){(time_t)(ns / second_ns), (long)(ns % second_ns)};
	return 0;
}

// jemalloc calls this only after spinning on the mutex, so the system call costs little.
int jemalloc_hook_pthread_mutex_lock(pthread_mutex_t *mutex)
{
	if (mutex->__data.__owner == os_syscall(SYS_gettid))
		heap_abort("a signal handler jumped out of malloc or free, or forked inside one, "
			   "and the thread would wait for its own lock");
	return pthread_mutex_lock(mutex);
}

// Computes 2 to the power of x log2(e). The x87 takes the exponent's whole part and its fraction in
// separate instructions.
double jemalloc_hook_exp(double x)
{
	long double power = x * 1.442695040888963407359924681001892137L, whole, result;
	__asm__("frndint" : "=t"(whole) : "0"(power));
	__asm__("f2xm1" : "=t"(result) : "0"(power - whole));
	__asm__("fscale" : "=t"(result) : "0"(result + 1), "u"(whole));
	return (double)result;
}

double jemalloc_hook_log(double x)
{
	long double result;
	__asm__("fyl2x"
		: "=t"(result)
		: "0"((long double)x), "u"(0.693147180559945309417232121458176568L)
		: "st(1)");
	return (double)result;
}

double jemalloc_hook_round(double x)
{
	return (double)(uint64_t)(x + 0.5L);
}
