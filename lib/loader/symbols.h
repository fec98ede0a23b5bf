// Finding functions by name in the symbol tables of the objects that the process started with.
//
// dlsym takes a lock, clears dlerror and may allocate. These functions do none of that, so they
// work inside malloc, after vfork and in signal handlers. A search follows the loader's list of
// objects and ends at glibc. The loader never changes the list up to that point.
#ifndef LOADER_SYMBOLS_H
#define LOADER_SYMBOLS_H

#include <link.h>
#include <stdbool.h>

// Returns whether two strings are equal. Use this during a lookup, where strcmp may be a wrapper
// that is itself looking up the real strcmp.
bool symbols_same_name(const char *a, const char *b);

// Returns the first definition of `name`, which is the one that the program uses, or NULL.
void *symbols_first(const char *name);

// Returns the first definition of `name` in an object that comes after the one with this code, and
// before glibc. Returns NULL if there is none.
void *symbols_before_glibc(const char *name);

// Returns what glibc's symbol table has for `name`, or NULL. After symbols_redirect_glibc, that is
// the replacement.
void *symbols_in_glibc(const char *name);

// Makes glibc's symbol table writable, or gives it back its original protection. Returns 0 or a
// negative errno.
int symbols_set_glibc_writable(bool writable);

// Makes every later lookup of the function `name` in glibc, also by the loader, yield `function`.
// glibc's symbol table must be writable.
void symbols_redirect_glibc(const char *name, void *function);

// The functions below take any loaded `object`, as dl_iterate_phdr describes it.

// Returns whether `address` is in one of the segments of `object`.
bool symbols_object_has(const struct dl_phdr_info *object, const void *address);

// Returns what `object` itself defines as `name`, or NULL.
void *symbols_in_object(const struct dl_phdr_info *object, const char *name);

// Makes `object` call `function` wherever it has imported `name`, and returns whether it has. The
// loader must have relocated `object`, and no other thread may be running its code.
bool symbols_rebind(const struct dl_phdr_info *object, const char *name, void *function);

#endif
