// The stand-in for an engine while none runs. It passes each call to the kernel, and records which
// memory an engine would have to manage if one started.
#ifndef ENGINE_DORMANT_H
#define ENGINE_DORMANT_H

#include "engine/common/ops.h"

extern const struct engine_ops dormant_engine;

// Returns the size of the recorded memory, apart from what has always been PROT_NONE, plus a page
// for each recorded range. Needs no lock.
uint64_t dormant_bytes(void);

// Has `successor` manage the recorded memory, unless `successor` is NULL. Then frees the record and
// records no more. The caller holds the mapping lock.
void dormant_finish(const struct engine_ops *successor);

#endif
