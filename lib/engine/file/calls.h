// The file engine, which needs no privilege. docs/file-engine.md describes it.
#ifndef ENGINE_FILE_CALLS_H
#define ENGINE_FILE_CALLS_H

#include "engine/common/ops.h"

extern const struct engine_ops file_engine;

#endif
