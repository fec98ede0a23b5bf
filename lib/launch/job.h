// The environment variables by which a job's processes find their pool.
//
//   MOSAIC_POOL        the pool's token
//   MOSAIC_JOB         STAGE:BUDGET:SWAP_MAX:ENGINE:COMPRESS:SWAP_DIR, enough to make the pool
//                      again if it is gone; an automatic budget is 0
//   MOSAIC_JOB_REPORT  PID:PATH, who writes the report when there is no `mosaic run`
#ifndef LAUNCH_JOB_H
#define LAUNCH_JOB_H

#include "os/environment.h"
#include "share/share.h"

#define JOB_POOL SHARE_TOKEN_VARIABLE
#define JOB_STATE "MOSAIC_JOB"
#define JOB_REPORT "MOSAIC_JOB_REPORT"
#define SHIM_FILE "libmosaic-preload.so"

// The first byte of MOSAIC_JOB. The shim overwrites it in place.
enum job_stage {
	JOB_FIRST = 'f',     // no process has started yet
	JOB_RUNNING = 'r',   // whoever finds this is a descendant
	JOB_UNMANAGED = 'u', // a descendant of a process that has reported itself unmanaged
};

// Returns a copy of `environment`, as environment_with() makes it, with MOSAIC_POOL and MOSAIC_JOB
// set for `share`. `extra` has up to four more NAME=VALUE entries, and ends with NULL. Returns NULL
// if there is no memory.
char **job_environment(char *const *environment, const struct share *share, enum job_stage stage,
		       const char *const *extra);

// Fills `settings` from `state`, the value of MOSAIC_JOB. Settings that it lacks get their
// defaults. Returns false if it is malformed.
bool job_read_settings(const char *state, struct share_settings *settings);

// Returns whether `entry`, a NAME=VALUE, sets one of the three variables above.
bool job_owns_variable(const char *entry);

#endif
