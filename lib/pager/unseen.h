// Defences against calls that the program makes by inline assembly, and that send no event in time.
#ifndef PAGER_UNSEEN_H
#define PAGER_UNSEEN_H

#include "space/span.h"

#include <stdbool.h>

struct pager;

struct unseen {
	struct span canary; // two pages, of which one is present; empty until the first parking
	bool in_second;
	uint64_t lock_checked_at;
};

// Before parking: mlockall locks the parking area too, and locked pages could then move into it.
void unseen_undo_lock(struct pager *p);

// While the layout is unsettled: frees a thread that waits in mremap for a page of a locked
// mapping. The kernel populates such a mapping before it sends the event, and refuses to be given
// any page until that is sent.
void unseen_finish_remap(struct pager *p);

// Warns if there was a fork since the last call of either; the second is for the shim's own forks.
void unseen_notice_fork(struct pager *p);
void unseen_forget_forks(struct pager *p);

// Registers the canary, making it if need be.
void unseen_watch_forks(struct pager *p);

#endif
