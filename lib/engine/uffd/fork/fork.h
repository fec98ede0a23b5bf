// Following a fork without UFFD_EVENT_FORK, which needs CAP_SYS_PTRACE.
//
// The child gets the handler's state as it gets all private memory, and starts a handler of its own
// on that copy. So the parent's handler must change nothing at the instant of the copy. While it is
// frozen it goes on reading faults, but serves them only while the forking thread is itself stuck.
//
// Events are left unread meanwhile. Reading one releases its thread, which could finish its call
// before the copy while the handler has yet to record it. So the child inherits only calls that are
// recorded or unfinished. An unfinished call may have put other pages in the place of some that are
// away; the parent reports such calls when it thaws, for a child that finds those pages.
//
// The parent's handler calls fork_prepare, fork_freeze and fork_thaw, each at the request of the
// forking thread. The child's handler calls fork_receive and fork_inherit.
#ifndef ENGINE_UFFD_FORK_FORK_H
#define ENGINE_UFFD_FORK_FORK_H

#include "engine/common/handover.h"
#include "engine/common/sharing.h"
#include "engine/uffd/layout/layout.h"

#include <stdatomic.h>

// The owner sets the pointers, and zeroes the rest.
struct fork_state {
	struct uffd_context *context;
	struct space *space;
	struct store *store;
	struct away *away;
	struct dontfork *dontfork;
	struct layout *layout;
	struct sharing *sharing;
	int *log_fd; // the ToC log's descriptor, which is negative if there is no log

	// The forking thread writes these between its requests.
	int forking_tid;
	struct handover handover;
	bool child_unmanaged; // the child can have no handler, so it gets every page in RAM

	bool under_way;		   // from fork_prepare to fork_thaw: no page leaves RAM
	_Atomic uint32_t paused;   // a futex: 1 while the handler changes nothing but its backlog
	unsigned suspend_attempts; // calls of dontfork_suspend for this fork
	uint64_t growths_seen;	   // `layout->growths` at the last of those calls
	int pair[2];  // the handler's sockets for the handover: the sending and the receiving end
	bool has_log; // the handover includes the ToC log
	int child_uffd_error; // 0, or the negative errno that a child would get for a userfaultfd
	int error;	      // 0, or a negative errno: why this fork's child can have no handler
};

// Begins a fork: sets `under_way`, and makes the sockets for the handover.
void fork_prepare(struct fork_state *forking);

// Finishes all I/O, lets the child inherit managed memory, lends it the swap slots, sends it the
// descriptors and sets `context->frozen`. A failure is left in `error`. Returns false if it must be
// called again in a later iteration.
bool fork_freeze(struct fork_state *forking, uint64_t now);

// Ends a fork in the parent, and tells the child what was unmapped while the handler was frozen.
// Returns false if it must be called again in a later iteration.
bool fork_thaw(struct fork_state *forking);

// Receives the parent's descriptors. The child's handler calls this before anything else. Ends the
// process on failure.
void fork_receive(struct fork_state *forking);

// Registers the memory that the child got with its new userfaultfd, once the rest of its handler is
// set up. Ends the process if the child has already touched a page that is away.
void fork_inherit(struct fork_state *forking);

#endif
