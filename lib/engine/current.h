// The engine that serves this process now, and the lock under which it is called.
#ifndef ENGINE_CURRENT_H
#define ENGINE_CURRENT_H

#include "engine/common/ops.h"

// Blocks signals and takes the lock, until engine_leave.
const struct engine_ops *engine_enter(void);
void engine_leave(void);

// The present one, or 0 while no engine runs.
uint64_t engine_budget_bytes(void);

#endif
