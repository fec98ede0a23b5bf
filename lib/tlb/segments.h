// Which pages of one address space map a file or shared memory, and what part of it.
#ifndef TLB_SEGMENTS_H
#define TLB_SEGMENTS_H

#include <stddef.h>
#include <stdint.h>

struct segment {
	uint64_t first, end; // VPNs
	uint64_t object;     // 0 for private memory
	uint64_t offset;     // the object's page at `first`
};

// Empty when zeroed.
struct segments {
	struct segment *sorted;
	size_t count, room;
};

void segments_finish(struct segments *segments);

// Puts a segment over whatever was there. Returns 0 or -ENOMEM.
int segments_set(struct segments *segments, struct segment segment);

// NULL for a private page.
const struct segment *segments_find(const struct segments *segments, uint64_t vpn);

#endif
