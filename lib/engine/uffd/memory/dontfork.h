// The defence against a fork that the shim does not see, whose child would read zeros for every
// page that is away. From the first parking on, such a child gets no managed memory at all, and so
// dies at its first touch of it; a canary tells the parent, which says why.
#ifndef ENGINE_UFFD_MEMORY_DONTFORK_H
#define ENGINE_UFFD_MEMORY_DONTFORK_H

#include "engine/common/canary.h"
#include "engine/uffd/memory/context.h"
#include "space/ranges.h"

struct dontfork {
	struct uffd_context *context;
	bool enabled; // managed memory is MADV_DONTFORK between forks
	struct canary canary;
};

// Raises the guard for good.
void dontfork_enable(struct dontfork *dontfork, const struct ranges *ranges);

// Extend it to new memory, or take it from memory that is given up, if it is raised.
void dontfork_add_span(const struct dontfork *dontfork, struct span span);
void dontfork_remove_span(const struct dontfork *dontfork, struct span span);

// Lift it for one of the shim's forks, and put it back afterwards, if it is raised.
void dontfork_suspend(const struct dontfork *dontfork, const struct ranges *ranges);
void dontfork_resume(const struct dontfork *dontfork, const struct ranges *ranges);

// Starts to watch for raw forks.
void dontfork_arm_canary(struct dontfork *dontfork);

// Warns if there was a fork since the last call of either; the second is for the shim's own forks.
void dontfork_check_canary(struct dontfork *dontfork);
void dontfork_reset_canary(struct dontfork *dontfork);

#endif
