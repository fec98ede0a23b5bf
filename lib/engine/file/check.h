// The invariants, for --check.
#ifndef ENGINE_FILE_CHECK_H
#define ENGINE_FILE_CHECK_H

#include "engine/file/memory.h"

// Ends the process if one is broken.
void check_memory(struct file_memory *memory);

#endif
