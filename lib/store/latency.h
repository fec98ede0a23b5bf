// Recognises a disk that is slow to answer a request, as a cloud volume or a hard disk is.
//
// Such a disk moves ten pages or more in the time of one request, so it pays to move more bytes in
// fewer requests. A local SSD answers at least some requests quickly, however busy the disk or the
// handler is, so one quick answer outweighs many slow ones.
#ifndef STORE_LATENCY_H
#define STORE_LATENCY_H

#include <stdbool.h>
#include <stdint.h>

// A zeroed struct takes the disk to be fast.
struct latency {
	bool was_quick;	       // Some request has been answered quickly.
	unsigned slow_answers; // since the last quick one
};

// Records that a transfer of `pages` pages took `ns`, including its time in any queue.
void latency_observe(struct latency *latency, unsigned pages, uint64_t ns);

// Whether so many transfers in a row have been slow that the disk counts as slow.
bool latency_is_high(const struct latency *latency);

#endif
