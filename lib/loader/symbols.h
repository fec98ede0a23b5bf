// Functions by name, from the tables of the objects that the process started with.
//
// dlsym takes a lock, clears dlerror and may allocate. These do none of that, so they work inside
// malloc, after vfork and in signal handlers. A search ends at glibc, and the loader never changes
// its list before that point.
#ifndef LOADER_SYMBOLS_H
#define LOADER_SYMBOLS_H

#include <stdbool.h>

// For use in a lookup, where strcmp may be a wrapper that is looking up the real one.
bool symbols_same_name(const char *a, const char *b);

// The first definition, as the program finds it. These three return NULL if there is none.
void *symbols_first(const char *name);

// The first that lies between the object that holds this code and glibc.
void *symbols_before_glibc(const char *name);
void *symbols_in_glibc(const char *name);

// Makes glibc's table of symbols writable, or read-only again. Returns 0 or a negative errno.
int symbols_unlock_glibc(bool writable);

// Between those two: makes every later lookup of `name` in glibc yield `function`.
void symbols_redirect_glibc(const char *name, void *function);

#endif
