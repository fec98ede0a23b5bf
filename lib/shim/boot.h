// Finding the pool that this process belongs to, from the environment, and attaching it.
//
// Any thread may call these functions at any time, also before the shim's constructor and after
// vfork. Those that look for the pool leave errno unchanged.
#ifndef SHIM_BOOT_H
#define SHIM_BOOT_H

#include "host/problem.h"
#include "share/share.h"

// Returns whether glibc's constructor has run. Until it has, the environment cannot be read, and
// the other functions find no pool.
bool boot_is_possible(void);

// Reads the environment. The first process of a job also gets its pool here, so that a mistake in
// the options is reported at once. A descendant puts that off: it may stay too small to need an
// engine, and a seccomp filter may forbid the system calls.
void boot_begin(void);

// Returns the pool, which it attaches if necessary. The first failure calls boot_refuse, and is
// final: that call and all later ones return NULL. It also returns NULL, without failing, if the
// calling thread is already inside a search for the pool.
struct share *boot_pool(void);

// Returns whether the search for the pool has failed for good.
bool boot_has_failed(void);

// Returns the pool, which it attaches if necessary, or NULL. Unlike in boot_pool, a failure to
// attach is not reported, and a later call tries again.
struct share *boot_try_pool(void);

// Attaches the pool before a fork or an exec, so that the pool lasts as long as the child may need
// it. It tries only once, is silent on failure, and does not try under a seccomp filter.
void boot_attach_for_child(void);

// Returns the pool's token, to be the value of MOSAIC_POOL for a new program, or NULL if no change
// is needed. `given` is the value that the program would otherwise get. A change is needed if
// `given` is NULL, or names a pool that this process found gone and has replaced.
const char *boot_token_for_child(const char *given);

// Reports that this process cannot be paged because of `problem`. The first process of a job prints
// the message and exits with status 125. In a descendant this returns, and the process runs outside
// the budget: it is named in the job's summary, or prints a warning if it has no pool.
void boot_refuse(const struct problem *problem);

// Writes the job's report, if that is this process's duty. Call this as the process exits.
void boot_finish(void);

#endif
