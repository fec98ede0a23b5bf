// When pages may come in, and when they must wait for others to leave.
//
// A new page has its frame at once, so it waits only while too many victims are still in RAM: this
// process's own, or a neighbour's. Only a page's own process can evict it. A taker slows down for
// an owner that lags, but never waits for one that is stopped or dead.
#ifndef POLICY_ADMISSION_H
#define POLICY_ADMISSION_H

#include "policy/loop_time.h"
#include "space/space.h"

// Zeroed, it is ready.
struct admission {
	bool starved; // a page has had to wait for this process's own victims; the engine clears it
	struct member_set to_wake;
	struct share_member *lagging; // whom this process is waiting for
	uint64_t heartbeat, patience_ends;
};

// Whether this process may take more frames now.
bool admission_has_room(struct admission *admission, struct space *space,
			struct loop_time *loop_time);

// The next neighbour that has enough to evict to be woken for it, or NULL.
struct share_member *admission_next_to_wake(struct admission *admission, struct space *space,
					    uint64_t now);

#endif
