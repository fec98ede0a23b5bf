// Finds or makes the pool that this process belongs to, from the environment.
#ifndef SHIM_BOOT_H
#define SHIM_BOOT_H

#include "share/share.h"

// False until glibc's constructor has run. Until then the functions below find nothing. From then
// on any thread may call them at any time, also before the shim's constructor and after vfork.
bool boot_is_possible(void);

// Reads the environment. The first process of a job gets its pool here, so that a mistake is told
// at once. Any other makes no system call: it may stay small, and a seccomp filter may forbid them.
void boot_begin(void);

// The pool, attached if it was not. If there is none to be had, this acts as boot_refuse does,
// once, and returns NULL.
struct share *boot_pool(void);

// Whether NULL was its last word. A call made from within the search gets NULL too.
bool boot_has_no_pool(void);

// As boot_pool, but a failure is neither told nor final.
struct share *boot_try_pool(void);

// Tries once before a fork or an exec, so that the pool lasts as long as a child may need it. It
// leaves a process under a seccomp filter alone.
void boot_hold_pool(void);

// The token that a child should get in place of `given`, if that is NULL or names a pool that this
// process has found gone. Otherwise NULL.
const char *boot_token(const char *given);

// The pager could not start: `step` failed with the negative errno `error`. The first process of a
// job ends with status 125 and a message that names the cause and the fix. A descendant is noted in
// the pool as unmanaged, and this returns.
enum boot_step {
	BOOT_USERFAULTFD,
	BOOT_MOVE,
	BOOT_PROC,
	BOOT_SWAP_DIR,
	BOOT_TOC_LOG,
	BOOT_JOIN,
	BOOT_THREAD
};
void boot_refuse(enum boot_step step, int error);

// Called from the shim's destructor.
void boot_finish(void);

#endif
