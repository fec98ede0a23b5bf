// Setting up an io_uring for liburing to drive.
#ifndef OS_RING_H
#define OS_RING_H

#include <liburing.h>

// Sets up `ring` in memory from os_map(), where io_uring_queue_init would put it among the
// program's mappings. A forked child does not inherit that memory. Returns 0 or a negative errno;
// -ENOMEM also if the ring would use up a small RLIMIT_MEMLOCK.
int ring_open(struct io_uring *ring);

#endif
