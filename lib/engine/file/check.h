// The invariants of the file engine's records, for --check.
#ifndef ENGINE_FILE_CHECK_H
#define ENGINE_FILE_CHECK_H

#include "engine/file/memory.h"

// Ends the process with a message if an invariant is broken. It visits every page record. The
// caller holds the engine lock.
void check_memory(struct file_memory *memory);

#endif
