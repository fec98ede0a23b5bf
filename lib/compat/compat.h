// Definitions that glibc's headers lack before 2.36. A build on such a glibc includes this header
// in every file.
//
// Numbers belong to the kernel's interface, so a build for an old system still uses a new kernel
// in full. Each caller has a way round for a kernel that refuses.
#ifndef COMPAT_COMPAT_H
#define COMPAT_COMPAT_H

// On a 64-bit processor this macro only renames functions, and the shim must define both mmap and
// mmap64.
#undef _FILE_OFFSET_BITS

#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#ifndef MADV_COLD
#define MADV_COLD 20
#define MADV_PAGEOUT 21
#endif
#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22
#define MADV_POPULATE_WRITE 23
#endif
#ifndef MADV_DONTNEED_LOCKED
#define MADV_DONTNEED_LOCKED 24
#endif
#ifndef MREMAP_DONTUNMAP
#define MREMAP_DONTUNMAP 4
#endif
#ifndef SYNC_FILE_RANGE_WRITE_AND_WAIT
#define SYNC_FILE_RANGE_WRITE_AND_WAIT 7
#endif
#ifndef USERFAULTFD_IOC_NEW
#define USERFAULTFD_IOC_NEW _IO(USERFAULTFD_IOC, 0x00)
#define USERFAULTFD_IOC 0xAA
#endif

#ifndef SYS_io_uring_setup
#define SYS_io_uring_setup 425
#define SYS_io_uring_enter 426
#define SYS_io_uring_register 427
#endif
#ifndef SYS_pidfd_open
#define SYS_pidfd_open 434
#endif
#ifndef SYS_clone3
#define SYS_clone3 435
#endif
#ifndef SYS_close_range
#define SYS_close_range 436
#endif
#ifndef SYS_openat2
#define SYS_openat2 437
#endif
#ifndef SYS_pidfd_getfd
#define SYS_pidfd_getfd 438
#endif
#ifndef SYS_faccessat2
#define SYS_faccessat2 439
#endif
#ifndef SYS_process_madvise
#define SYS_process_madvise 440
#endif

// The shim defines these for programs that run on a newer glibc.
ssize_t process_madvise(int pidfd, const struct iovec *ranges, size_t count, int advice,
			unsigned flags);
pid_t _Fork(void);
int execveat(int dir, const char *path, char *const arguments[], char *const environment[],
	     int flags);

#if !__GLIBC_PREREQ(2, 32)
static inline const char *strerrordesc_np(int error)
{
	return error >= 0 && error < _sys_nerr ? _sys_errlist[error] : NULL;
}
#endif

#endif
