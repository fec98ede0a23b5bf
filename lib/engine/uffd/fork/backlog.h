// Reading the userfaultfd while the handler is paused for a fork. The messages are only stored, to
// be acted on later. The handler alone calls these functions.
#ifndef ENGINE_UFFD_FORK_BACKLOG_H
#define ENGINE_UFFD_FORK_BACKLOG_H

#include "os/uffd.h"

#include <stdatomic.h>

// The size is fixed, since the handler may not map memory while the fork copies its state.
enum { BACKLOG_MESSAGES = 4096 };

// Messages that have been read and not yet acted on, oldest first.
struct backlog {
	size_t count;
	bool event_is_early; // An event was read only because the fork had taken too long.
	struct uffd_msg messages[BACKLOG_MESSAGES];
};

// Wakes every thread, and then adds messages from `uffd` to `backlog` until the program is gone or
// the thread `forking_tid` needs the handler. That thread does so when it faults, as it does to
// make a request, or when it sleeps on a lock whose holder may have faulted. Inside the fork system
// call it never counts as asleep, however long that takes.
//
// `*has_request` is true once the forking thread has posted its next request.
void backlog_collect(struct backlog *backlog, int uffd, int forking_tid,
		     const _Atomic bool *has_request);

// Wakes every thread that waits in a fault on `uffd`. One whose page is still missing faults again.
void wake_everyone(int uffd);

#endif
