// Calling the engine that serves this process now. Only the files of this folder use this header.
#ifndef ENGINE_CURRENT_H
#define ENGINE_CURRENT_H

#include "engine/common/ops.h"

// Blocks signals and takes the mapping lock. Returns the operations of the running engine, or
// `dormant_engine` if none runs. They may be called until engine_leave.
const struct engine_ops *engine_enter(void);

// Releases the mapping lock, and restores the signal mask that engine_enter found.
void engine_leave(void);

// Returns the pool's current budget, or 0 while no engine runs. Needs no lock.
uint64_t engine_budget_bytes(void);

#endif
