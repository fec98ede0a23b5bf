// Room for the shim's thread-local storage in a program that has an audit library (rtld-audit(7)).
//
// In such a program the loader sizes each thread's static TLS before it has loaded the shim, and
// leaves too little for jemalloc's. A tunable of glibc makes it leave more.
#ifndef LAUNCH_AUDIT_H
#define LAUNCH_AUDIT_H

#include <stdbool.h>

enum { AUDIT_ENTRY_BYTES = 384 };

// If a program needs that tunable, writes to `entry` the GLIBC_TUNABLES=... that is to replace the
// one in `environment`, and returns true. `audited` says that the program's file names an audit
// library; LD_AUDIT is checked here. Returns false also if the entry would not fit. Safe after
// vfork.
bool audit_reserve_static_tls(char entry[AUDIT_ENTRY_BYTES], char *const *environment,
			      bool audited);

#endif
