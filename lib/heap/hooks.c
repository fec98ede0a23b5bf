#include "heap/hooks.h"

#include "engine/engine.h"
#include "heap/abort.h"
#include "heap/addrmap.h"

#include <errno.h>
#include <float.h>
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

// ln 2 in two parts. The first has so few bits that its product with any exponent is exact.
static const double ln2_high = 0x1.62e42feep-1, ln2_low = 0x1.a39ef35793c76p-33;

// After this many terms of either series below, the rest is too small for a double to hold.
enum { SERIES_TERMS = 18 };

// With x = n ln 2 + r, the result is 2 to the power of n, times the Taylor series at r.
double jemalloc_hook_exp(double x)
{
	const double beyond_doubles = 750;
	x = x > beyond_doubles ? beyond_doubles : x < -beyond_doubles ? -beyond_doubles : x;
	int n = (int)(x / ln2_high);
	double r = x - n * ln2_high - n * ln2_low, result = 1;
	for (int term = SERIES_TERMS; term > 0; term--)
		result = 1 + result * r / term;
	for (int left = __builtin_abs(n); left > 0; left--)
		result *= n > 0 ? 2 : 0.5;
	return result;
}

// With x = m times 2 to the power of n, the result is n ln 2 + 2 artanh((m - 1) / (m + 1)).
double jemalloc_hook_log(double x)
{
	if (x <= 0 || x > DBL_MAX)
		return x > 0 ? x : -__builtin_inf();
	int n = 0;
	for (; x > 1.5; n++)
		x /= 2;
	for (; x < 0.75; n--)
		x *= 2;
	double ratio = (x - 1) / (x + 1), sum = 0;
	for (int term = SERIES_TERMS; term >= 0; term--)
		sum = 1.0 / (2 * term + 1) + sum * ratio * ratio;
	return n * ln2_high + (n * ln2_low + 2 * ratio * sum);
}

double jemalloc_hook_round(double x)
{
	uint64_t whole = (uint64_t)x;
	return (double)(whole + (x - (double)whole >= 0.5));
}
