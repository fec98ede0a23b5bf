// What jemalloc calls in place of the C library's functions, which other preloads may wrap, and of
// libm's, which most processes would load for nothing.
#ifndef HEAP_HOOKS_H
#define HEAP_HOOKS_H

#include <pthread.h>
#include <sys/types.h>
#include <time.h>

void *jemalloc_hook_mmap(void *hint, size_t bytes, int protection, int flags, int fd, off_t offset);
int jemalloc_hook_munmap(void *start, size_t bytes);
int jemalloc_hook_clock_gettime(clockid_t clock, struct timespec *time);
int jemalloc_hook_pthread_mutex_lock(pthread_mutex_t *mutex);

// For its profiler, which MALLOC_CONF can turn on.
double jemalloc_hook_exp(double x);
double jemalloc_hook_log(double x);
double jemalloc_hook_round(double x);

// Says why the heap cannot go on, and aborts as glibc would.
_Noreturn void heap_abort(const char *reason);

#endif
