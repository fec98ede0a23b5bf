// fork without UFFD_EVENT_FORK, which needs CAP_SYS_PTRACE.
//
// The child gets the pager's state as it gets all private memory, and starts a handler of its own
// on it. So the parent's handler must stand still at the instant of the copy. It goes on reading
// faults, but acts on them only while the forking thread is itself stuck in one.
//
// Events are left unread meanwhile. Reading one releases its thread, which could finish its call
// before the copy while the handler has yet to note it. So the child inherits only calls that are
// known or unfinished. An unfinished one may have put other pages in the place of some that are
// away; the parent reports such calls when it thaws, for a child that finds those pages.
#ifndef ENGINE_UFFD_FORK_FORK_H
#define ENGINE_UFFD_FORK_FORK_H

#include "engine/common/handover.h"
#include "engine/common/sharing.h"
#include "engine/uffd/layout/layout.h"
#include "engine/uffd/memory/fetch.h"

#include <stdatomic.h>

struct fork_state {
	struct layout *layout;
	struct fetch *fetch;
	struct store *store;
	int *log; // the descriptor of the ToC log, which the child needs too if it is open

	bool under_way;		   // from the hold to the thaw: no page leaves
	int forking_tid;	   // the thread
	_Atomic uint32_t paused;   // the handler changes nothing but its inbox
	unsigned suspend_attempts; // made to lift the guard
	uint64_t growths_seen;
	struct handover handover;
	int pair[2]; // sockets in the handler's table: to send the handover, and to receive it
	bool has_log;
	int child_uffd_error; // why a child could get no userfaultfd, or 0
	bool child_unmanaged; // the child can have no handler, so it gets every page in RAM
	int error;
};

// The requests, in the parent. Those with a result return false if they must be tried again.
void fork_prepare(struct fork_state *forking);
bool fork_freeze(struct fork_state *forking, struct sharing *sharing);
bool fork_thaw(struct fork_state *forking);

// In the child's handler, first of all: takes over the parent's descriptors.
void fork_receive(struct fork_state *forking);

// And last: registers the memory that the child has, and checks that none was touched too early.
void fork_inherit(struct fork_state *forking);

#endif
