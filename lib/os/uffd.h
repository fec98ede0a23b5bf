// userfaultfd. Every function returns a descriptor, a count or 0, or else a negative errno.
#ifndef OS_UFFD_H
#define OS_UFFD_H

#include <linux/userfaultfd.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Opens /dev/userfaultfd. The descriptor keeps its power after the process drops privileges.
int uffd_open_device(void);

// Makes a non-blocking userfaultfd that also gets the kernel's own faults, and the REMAP, REMOVE
// and UNMAP events. Uses `device` if it is not negative, else the system call.
// -EOPNOTSUPP: the kernel has no UFFDIO_MOVE, so it is older than 6.8.
int uffd_create(int device);

// Keeps a userfaultfd open for as long as this address space lasts, with no descriptor.
int uffd_keep_alive(int uffd);

// Asks for faults on missing pages and, with `write_protect`, on protected ones.
int uffd_register(int uffd, uintptr_t start, size_t bytes, bool write_protect);
int uffd_unregister(int uffd, uintptr_t start, size_t bytes);

// These two return how many bytes they did, or the error of the first page. The destination must
// be missing and lie within one registered mapping. -EAGAIN: an event is under way.
long uffd_copy(int uffd, uintptr_t to, const void *from, size_t bytes, bool wake);

// Both sides must be writable, not executable and not locked, else -EINVAL. -EBUSY: the page is
// pinned, or was shared by fork. -ENOENT: it is missing.
long uffd_move(int uffd, uintptr_t to, uintptr_t from, size_t bytes, bool wake);

// Maps the shared page of zeros, and wakes.
int uffd_zero(int uffd, uintptr_t page);

// Makes every access to a missing page fail, with SIGBUS or in a system call EFAULT, and wakes.
int uffd_poison(int uffd, uintptr_t page);

int uffd_write_protect(int uffd, uintptr_t start, size_t bytes);
int uffd_unprotect(int uffd, uintptr_t start, size_t bytes, bool wake);
int uffd_wake(int uffd, uintptr_t start, size_t bytes);

// Changes nothing. 0 if the range lies within one registered mapping, else -ENOENT or -EAGAIN.
int uffd_probe(int uffd, uintptr_t start, size_t bytes);

// Returns how many messages it read, which may be 0.
int uffd_read(int uffd, struct uffd_msg *messages, size_t capacity);

#endif
