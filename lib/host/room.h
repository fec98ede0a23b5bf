// Makes room under the memory limit for memory that cannot be paged, before a process takes it.
//
// The governor lowers an automatic budget only after such memory has grown, and a program fills
// memory faster than a disk takes pages. So a process that knows what it is about to take lowers
// the budget itself, and waits for the pages to leave.
#ifndef HOST_ROOM_H
#define HOST_ROOM_H

#include "host/limit.h"

// Publishes, for the functions below, the reading `limit` that began at `read_ns` and at which the
// pool held `pool_bytes`. Only the host calls this.
void room_publish(struct share *share, const struct limit *limit, uint64_t pool_bytes,
		  uint64_t read_ns);

// Returns whether `bytes` more would not fit beside the pool, by the host's last reading.
bool room_is_short(const struct share *share, uint64_t bytes);

// Returns once `bytes` more would fit under the limit, or the pool can give back no more. If they
// fit already, or are more than the whole limit, it evicts nothing. Returns by how many bytes the
// limit is known to be too low for them, or 0. The budget must be automatic. Any
// thread of a process that has the pool attached may call this, without the mapping lock.
uint64_t room_make(struct share *share, uint64_t bytes);

#endif
