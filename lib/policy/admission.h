// Admission: whether pages may come into RAM now, or must wait for others to leave.
//
// A new page has its frame at once, and the page that lost the frame, the *victim*, is evicted
// afterwards. So a page waits only while too many victims are still in RAM, in this process or
// another. Only a page's own process can evict it. This process slows down for one that lags, but
// not for one that is stopped or dead.
//
// Only the thread that uses the space may call these functions.
#ifndef POLICY_ADMISSION_H
#define POLICY_ADMISSION_H

#include "policy/loop_time.h"
#include "space/space.h"

// A zeroed struct is ready for use.
struct admission {
	// A page has had to wait for this process's own victims. The engine clears this.
	bool starved;
	struct member_set to_wake;
	struct share_member *lagging; // the member that this process is waiting for, or NULL
	uint64_t heartbeat;	      // of that member, when last seen
	uint64_t gives_up_at;	      // unless the heartbeat changes before then
};

// Returns whether this process may take more frames now. While it waits for another process, this
// sets `loop_time` to ask again soon.
bool admission_has_room(struct admission *admission, struct space *space,
			struct loop_time *loop_time);

// Returns the next member that the engine should wake, because it has many victims to evict.
// Returns NULL when none is left.
struct share_member *admission_next_to_wake(struct admission *admission, struct space *space,
					    uint64_t now);

#endif
