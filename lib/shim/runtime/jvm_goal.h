// Keeping a JVM whose ceiling was raised from filling the new room with garbage.
//
// HotSpot has no soft goal for its usual collectors: G1, Parallel and the Serial collector of newer
// releases all grow the heap rather than collect the old generation. So a thread asks for a full
// collection whenever the heap passes the *goal*. The goal starts near the old ceiling, and
// rises only when live objects fill it. The thread does not exist until the JVM has committed that
// much memory.
#ifndef SHIM_RUNTIME_JVM_GOAL_H
#define SHIM_RUNTIME_JVM_GOAL_H

#include "shim/runtime/jni.h"
#include "shim/runtime/runtime.h"

// Hooks `object`, a libjvm.so. Returns false if it lacks something that keeping a goal needs.
bool jvm_goal_hook(const struct dl_phdr_info *object);

// Starts to keep the goal of the JVM `vm`, which the calling thread has just created and got `env`
// from. The goal starts at `least_bytes`. With `counts_free` it is for the whole heap and not
// only for the part in use, which suits G1: that collector touches all of its heap in turn.
void jvm_goal_keep(jni_interface *vm, jni_interface *env, uint64_t least_bytes, bool counts_free);

#endif
