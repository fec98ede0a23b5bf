// Stands in for the header of glibc 2.32. An older glibc does not say, so any process may have
// threads.
#ifndef COMPAT_SYS_SINGLE_THREADED_H
#define COMPAT_SYS_SINGLE_THREADED_H

extern char compat_single_threaded __asm__("__libc_single_threaded") __attribute__((weak));
#define __libc_single_threaded (&compat_single_threaded && compat_single_threaded)

#endif
