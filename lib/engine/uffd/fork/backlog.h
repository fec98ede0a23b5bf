// Reading the userfaultfd while the handler stands still for a fork, and acting on nothing.
#ifndef ENGINE_UFFD_FORK_BACKLOG_H
#define ENGINE_UFFD_FORK_BACKLOG_H

#include "os/uffd.h"

#include <stdatomic.h>

enum { BACKLOG_MESSAGES = 4096 };

struct backlog {
	size_t count;
	struct uffd_msg messages[BACKLOG_MESSAGES];
};

// Wakes every thread, and reads messages until the thread `forker` is stuck: in a fault, or asleep
// on a lock whose holder may be. Inside the system call it is never asleep, however long that
// takes. `has_request` says that it has its next request ready.
void backlog_collect(struct backlog *backlog, int uffd, int forking_tid,
		     const _Atomic bool *has_request);

void wake_everyone(int uffd);

#endif
