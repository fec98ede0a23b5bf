// Where the rest of the shim lets lib/shim/runtime in. Its runtime.h says what that folder is for.
#ifndef SHIM_RUNTIME_HOOKS_H
#define SHIM_RUNTIME_HOOKS_H

#include <stdatomic.h>
#include <stddef.h>

// Hooks the object that `code` is in, if that is a runtime or starts one. Call this only just
// before the object's constructors, when the loader has relocated it and none of its code runs.
void runtime_note_object(const void *code);

// Returns a function to call in place of dlsym(handle, name) if that would find the function that
// starts a runtime, or else NULL.
void *runtime_choose_dlsym(void *handle, const char *name);

// Whether the process has a runtime whose errors runtime_note_output() looks for.
extern atomic_bool runtime_reads_output;

// Looks for a runtime's out-of-memory error in `bytes` of `text`, which the program has just
// written to `fd`. Safe in signal handlers.
void runtime_note_output(int fd, const void *text, size_t bytes);

#endif
