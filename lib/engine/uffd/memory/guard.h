// The defence against a fork that the shim does not see, whose child would read zeros for every
// page that is away. From the first parking on, such a child gets no managed memory at all, and so
// dies at its first touch of it; a canary tells the parent, which says why.
#ifndef ENGINE_UFFD_MEMORY_GUARD_H
#define ENGINE_UFFD_MEMORY_GUARD_H

#include "engine/common/canary.h"
#include "engine/uffd/memory/port.h"
#include "space/ranges.h"

struct guard {
	struct port *port;
	bool raised; // managed memory is MADV_DONTFORK between forks
	struct canary canary;
};

// Raises the guard for good.
void guard_raise(struct guard *guard, const struct ranges *ranges);

// Extend it to new memory, or take it from memory that is given up, if it is raised.
void guard_span(const struct guard *guard, struct span span);
void guard_drop_span(const struct guard *guard, struct span span);

// Lift it for one of the shim's forks, and put it back afterwards, if it is raised.
void guard_lift(const struct guard *guard, const struct ranges *ranges);
void guard_restore(const struct guard *guard, const struct ranges *ranges);

// Starts to watch for raw forks.
void guard_watch_forks(struct guard *guard);

// Warns if there was a fork since the last call of either; the second is for the shim's own forks.
void guard_notice_fork(struct guard *guard);
void guard_forget_forks(struct guard *guard);

#endif
