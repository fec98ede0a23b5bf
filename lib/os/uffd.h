// The calls of userfaultfd. Each returns a negative errno on failure, and 0 on success unless its
// comment says otherwise. -EAGAIN means that a REMAP, REMOVE or UNMAP event is under way. To *wake*
// is to let the threads that have faulted in a range try again.
#ifndef OS_UFFD_H
#define OS_UFFD_H

#include <linux/userfaultfd.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Returns a descriptor of /dev/userfaultfd, which still works after the process drops privileges.
int uffd_open_device(void);

// Returns a non-blocking userfaultfd that also gets the kernel's own faults, and the REMAP, REMOVE
// and UNMAP events. Uses `device` if it is not negative, else the system call.
// -EOPNOTSUPP: the kernel has no UFFDIO_MOVE, so it is older than 6.8.
int uffd_create(int device);

// Keeps `uffd` open for as long as this address space lasts, even once every descriptor is closed.
// Without a userfaultfd, the kernel would fill pages that are away with zeros.
int uffd_keep_alive(int uffd);

// Asks for faults on missing pages and, with `write_protect`, on protected ones.
int uffd_register(int uffd, uintptr_t start, size_t bytes, bool write_protect);
int uffd_unregister(int uffd, uintptr_t start, size_t bytes);

// Fills the missing pages at `to`, which lie within one registered mapping, with a copy of `from`.
// Returns the bytes copied, which may be fewer than `bytes`, or the error of the first page.
long uffd_copy(int uffd, uintptr_t to, const void *from, size_t bytes, bool wake);

// Moves the pages at `from` to the missing pages at `to`, which lie within one registered mapping.
// Returns the bytes moved, which may be fewer than `bytes`, or the error of the first page.
// -EINVAL: a side is read-only, executable or locked. -EBUSY: the page is pinned, or was shared by
// fork. -ENOENT: the page is missing.
long uffd_move(int uffd, uintptr_t to, uintptr_t from, size_t bytes, bool wake);

// Maps the kernel's zero page at the missing `page`, and wakes.
int uffd_zero(int uffd, uintptr_t page);

// Makes every access to the missing `page` fail, with SIGBUS or in a system call EFAULT, and wakes.
int uffd_poison(int uffd, uintptr_t page);

int uffd_write_protect(int uffd, uintptr_t start, size_t bytes);
int uffd_unprotect(int uffd, uintptr_t start, size_t bytes, bool wake);
int uffd_wake(int uffd, uintptr_t start, size_t bytes);

// Tests, without changing anything, that a range lies within one registered mapping. Returns 0,
// -ENOENT or -EAGAIN.
int uffd_probe(int uffd, uintptr_t start, size_t bytes);

// Reads up to `capacity` waiting faults and events. Returns how many, which may be 0.
int uffd_read(int uffd, struct uffd_msg *messages, size_t capacity);

#endif
