// Setting up an io_uring for liburing to drive.
#ifndef OS_RING_H
#define OS_RING_H

#include <liburing.h>

// The ring lies in os_map memory, where the kernel would put it among the program's mappings. A
// forked child does not get it. Returns 0 or a negative errno.
int ring_open(struct io_uring *ring);

#endif
