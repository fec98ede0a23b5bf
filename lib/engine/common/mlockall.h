// mlockall in a process that an engine pages.
#ifndef ENGINE_COMMON_MLOCKALL_H
#define ENGINE_COMMON_MLOCKALL_H

#include <stdbool.h>
#include <stdint.h>

struct mlockall_hooks {
	// Records that all managed memory is locked. It is called before any page is brought in.
	void (*mark_all_locked)(void);

	// Returns whether the mapping that begins at `start` is the engine's own.
	bool (*is_own_mapping)(uintptr_t start);
};

// Has the effect of mlockall(flags), but does not populate the engine's own mappings, which are
// large and mostly empty. Returns 0 or a negative errno. The caller holds the mapping lock.
long mlockall_sparing_engine(int flags, const struct mlockall_hooks *hooks);

#endif
