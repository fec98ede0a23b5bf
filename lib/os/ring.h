// Setting up an io_uring for liburing to drive.
#ifndef OS_RING_H
#define OS_RING_H

#include <liburing.h>

// The ring lies in os_map memory, where the kernel would put it among the program's mappings. A
// forked child does not get it. Returns 0 or a negative errno.
int ring_open(struct io_uring *ring);

// Keeps a file open for as long as this address space lasts, with no descriptor: it is registered
// with an idle ring, which is mapped. Returns 0 or a negative errno.
int ring_hold_file(int fd);

#endif
