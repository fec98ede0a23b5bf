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
#ifndef PAGER_FORK_H
#define PAGER_FORK_H

#include "os/socket.h"
#include "space/span.h"

#include <stdatomic.h>

struct pager;

enum { FORK_UNMAPS = 64 };

// What was unmapped or replaced while the state was frozen. Unused spans are empty.
struct fork_report {
	uint64_t nonce;
	struct span unmapped[FORK_UNMAPS];
};

struct forking {
	enum { FORK_NONE, FORK_HOLDING, FORK_FROZEN } phase;
	int forker;		// the thread
	_Atomic uint32_t still; // the handler changes nothing but its inbox
	bool guarded;		// managed memory is MADV_DONTFORK between forks
	unsigned passes;	// made to lift that for this fork
	uint64_t gains_seen;
	struct fork_report report;
	unsigned unmaps;

	// The way by which descriptors go from the parent's handler to the child's.
	int pair[2];		      // in the handler's table
	int socket;		      // in the program's
	char name[SOCKET_NAME_BYTES]; // of that socket, if it is not of the pair
	bool named, has_log;
	uint64_t nonce;
	int error;
};

// While the state is frozen, threads are woken only once the handler stands still again.
#define may_wake(p) ((p)->forking.phase != FORK_FROZEN)

// The requests. Those with a result return false if they must be tried again.
void fork_hold(struct pager *p);
bool fork_touch(struct pager *p, struct span span);
bool fork_freeze(struct pager *p);
bool fork_thaw(struct pager *p);

void fork_note_unmap(struct forking *forking, struct span span);

// Runs in place of the loop while the state is frozen.
void fork_stand_still(struct pager *p);

// A child that is forked behind the shim's back would read zeros for every page that is away. From
// the first parking on, it gets no managed memory at all, and so dies at its first touch of it.
void fork_guard(struct pager *p, bool guard);
void fork_guard_span(struct pager *p, struct span span);

// handover.c. The handler opens the way and sends; the forking thread picks up its end in between;
// the child's handler receives. The last two return 0 or a negative errno.
void handover_open(struct forking *forking);
void handover_pick_up(struct pager *p);
int handover_send(struct pager *p);
int handover_receive(struct pager *p);

// The report goes the same way, which that closes. The second waits for it, and says if it came.
void handover_send_report(struct forking *forking);
bool handover_receive_report(struct forking *forking);

#endif
