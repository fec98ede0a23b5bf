// Finds or makes the pool that this process belongs to, from the environment.
#ifndef SHIM_BOOT_H
#define SHIM_BOOT_H

#include "share/share.h"

// Called once an exec, from the shim's constructor, before any memory is managed. Returns true with
// `share` attached. Otherwise it acts as boot_refuse does, and returns false.
bool boot_find_pool(struct share *share);

// The pager could not start: `step` failed with the negative errno `error`. The first process of a
// job ends with status 125 and a message that names the cause and the fix. A descendant is noted in
// the pool as unmanaged, and this returns.
enum boot_step { BOOT_USERFAULTFD, BOOT_MOVE, BOOT_SWAP_DIR, BOOT_TOC_LOG, BOOT_JOIN, BOOT_THREAD };
void boot_refuse(enum boot_step step, int error);

// Called from the shim's destructor.
void boot_finish(void);

#endif
