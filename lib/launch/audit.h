// With an audit library, the loader sizes each thread's static storage before it has loaded the
// shim, and leaves too little for jemalloc's. A tunable of glibc makes it leave more.
#ifndef LAUNCH_AUDIT_H
#define LAUNCH_AUDIT_H

#include <stdbool.h>

enum { AUDIT_ENTRY_BYTES = 384 };

// Writes the GLIBC_TUNABLES entry that a program needs in place of its environment's, and returns
// true; or returns false if it needs none. `audited` is as in struct program. Safe after vfork.
bool audit_reserve_static_tls(char entry[AUDIT_ENTRY_BYTES], char *const *environment,
			      bool audited);

#endif
