// The functions that jemalloc calls in place of those of the C library, which other preloaded
// libraries may wrap, and of libm, which most processes would load for nothing. meson.build renames
// the calls in jemalloc's archive.
#ifndef HEAP_HOOKS_H
#define HEAP_HOOKS_H

#include <pthread.h>
#include <sys/types.h>
#include <time.h>

// Acts as mmap, through the engine, and records the memory as jemalloc's in addrmap.h.
void *jemalloc_hook_mmap(void *hint, size_t bytes, int protection, int flags, int fd, off_t offset);

// Removes the memory from addrmap.h and unmaps it. Always returns 0: if the kernel refuses, the
// addresses are leaked.
int jemalloc_hook_munmap(void *start, size_t bytes);

// Reads CLOCK_MONOTONIC whatever `clock` is, since jemalloc only measures intervals.
int jemalloc_hook_clock_gettime(clockid_t clock, struct timespec *time);

// Locks `mutex`, but aborts with a message if the calling thread holds it already.
int jemalloc_hook_pthread_mutex_lock(pthread_mutex_t *mutex);

// Only jemalloc's profiler, which MALLOC_CONF can turn on, does arithmetic.

double jemalloc_hook_exp(double x);
double jemalloc_hook_log(double x);

// Rounds `x`, which is a count and so not negative, to the nearest whole number.
double jemalloc_hook_round(double x);

#endif
