// Stands in for the header that glibc has had since 2.32. If the glibc at run time is older too,
// the variable reads as false: the process may have threads.
#ifndef COMPAT_SYS_SINGLE_THREADED_H
#define COMPAT_SYS_SINGLE_THREADED_H

extern char compat_single_threaded __asm__("__libc_single_threaded") __attribute__((weak));
#define __libc_single_threaded (&compat_single_threaded && compat_single_threaded)

#endif
