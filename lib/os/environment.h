// Environments as arrays of NAME=VALUE that end with NULL.
//
// The shim cannot use getenv and setenv, because programs such as bash bring their own. These
// functions use neither the heap nor a lock. An `environment` may be NULL, which is taken as empty.
#ifndef OS_ENVIRONMENT_H
#define OS_ENVIRONMENT_H

#include <stdbool.h>

// Returns the value of the variable `name`, within the entry itself, or NULL.
char *environment_get(char *const *environment, const char *name);

// Returns whether the variable of `entry`, a NAME=VALUE, is among `entries`. Each of those is a
// NAME=VALUE or a bare NAME.
bool environment_names(const char *const *entries, const char *entry);

// Returns a copy of `environment` in which each NAME=VALUE of `entries` is set, or NULL if there is
// no memory. The copy is never freed. It has its own strings for `entries`, and shares the others.
char **environment_with(char *const *environment, const char *const *entries);

#endif
