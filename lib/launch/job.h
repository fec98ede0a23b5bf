// What the processes of a job hand down to each other in the environment.
//
//   MOSAIC_POOL        the pool's token
//   MOSAIC_JOB         STAGE:BUDGET:SWAP_MAX:ENGINE:COMPRESS:SWAP_DIR, enough to make the pool
//                      again if it is gone; an automatic budget is 0
//   MOSAIC_JOB_REPORT  PID:PATH, who writes the report when there is no `mosaic run`
//
// These work on arrays, because programs such as bash bring their own getenv and setenv.
#ifndef LAUNCH_JOB_H
#define LAUNCH_JOB_H

#include "share/share.h"

#define JOB_POOL SHARE_TOKEN_VARIABLE
#define JOB_STATE "MOSAIC_JOB"
#define JOB_REPORT "MOSAIC_JOB_REPORT"
#define SHIM_FILE "libmosaic-preload.so"

// The first byte of MOSAIC_JOB. The shim changes it where it stands.
enum job_stage {
	JOB_FIRST = 'f',     // no process has started yet
	JOB_RUNNING = 'r',   // whoever finds this is a descendant
	JOB_UNMANAGED = 'u', // and an ancestor has said that it runs outside the pool
};

// The value of a variable, or NULL.
char *environment_get(char *const *environment, const char *name);

// Whether a list has an entry with the name of this one.
bool environment_names(const char *const *entries, const char *entry);

// A copy of `environment` with each NAME=VALUE of `entries` set. Both lists end with NULL. The copy
// lasts for ever, outside the heap. NULL if there is no memory.
char **environment_with(char *const *environment, const char *const *entries);

// A copy of `environment` that leads to the pool, with `extra` entries as above (at most 4).
char **job_environment(char *const *environment, const struct share *share, enum job_stage stage,
		       const char *const *extra);

// Reads the value of MOSAIC_JOB.
bool job_read_settings(const char *state, struct share_settings *settings);

// Whether a NAME=VALUE is one of the above.
bool job_owns_variable(const char *entry);

#endif
