// The defence against a raw fork: one that the shim does not see, and whose child would read zeros
// for every page that is away.
//
// From the first parking on, managed memory is MADV_DONTFORK but for the shim's own forks. So the
// child of a raw fork dies at its first touch of that memory. A canary tells the parent, which
// warns the user.
//
// The handler alone calls these functions. `ranges` are the managed ranges; those on which the
// program itself has set MADV_DONTFORK are left alone.
#ifndef ENGINE_UFFD_MEMORY_DONTFORK_H
#define ENGINE_UFFD_MEMORY_DONTFORK_H

#include "engine/common/canary.h"
#include "engine/uffd/memory/context.h"
#include "space/ranges.h"

// The owner sets `context`, and zeroes the rest.
struct dontfork {
	const struct uffd_context *context;
	bool enabled; // a page has been parked at some time; never cleared
	struct canary canary;
};

// Enables the defence, and sets MADV_DONTFORK on `ranges`. While the handler is frozen for a fork,
// the advice is left to dontfork_resume.
void dontfork_enable(struct dontfork *dontfork, const struct ranges *ranges);

// Sets MADV_DONTFORK on the managed `span`, if the defence is enabled and the handler is not
// frozen.
void dontfork_add_span(const struct dontfork *dontfork, struct span span);

// Clears MADV_DONTFORK from `span`, which is no longer managed, if the defence is enabled.
void dontfork_remove_span(const struct dontfork *dontfork, struct span span);

// Clears MADV_DONTFORK from `ranges` before one of the shim's forks, if the defence is enabled.
void dontfork_suspend(const struct dontfork *dontfork, const struct ranges *ranges);

// Sets MADV_DONTFORK on `ranges` again after that fork, if the defence is enabled.
void dontfork_resume(const struct dontfork *dontfork, const struct ranges *ranges);

// Starts to watch for raw forks. Those that came before get no warning.
void dontfork_arm_canary(struct dontfork *dontfork);

// Warns if the defence is enabled, and there was a fork since the canary was last armed, checked or
// reset.
void dontfork_check_canary(struct dontfork *dontfork);

// Forgets the forks so far. Call this after one of the shim's own.
void dontfork_reset_canary(struct dontfork *dontfork);

#endif
