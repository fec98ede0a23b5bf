// What stands in for an engine while none runs. It makes each call as it is, and keeps a record for
// the engine that may come.
#ifndef ENGINE_DORMANT_H
#define ENGINE_DORMANT_H

#include "engine/common/ops.h"

extern const struct engine_ops dormant_engine;

// How much the recorded mappings could hold. This needs no lock.
uint64_t dormant_bytes(void);

// Hands the record to `successor`, unless that is NULL, and records no more.
void dormant_finish(const struct engine_ops *successor);

#endif
