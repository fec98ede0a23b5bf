// Setting up a job from inside its first process, when there is no `mosaic run` to do that.
//
// On success these functions store the attached pool in `share`, and replace `environ` with a copy
// that names the pool. On failure they return false and describe the cause in `problem`. Only
// boot.c calls them, under its lock.
#ifndef SHIM_LAUNCHER_H
#define SHIM_LAUNCHER_H

#include "host/problem.h"
#include "share/share.h"

#include <sys/types.h>

// The report that MOSAIC_REPORT asks for.
struct job_report {
	pid_t writer;		     // the process that writes the report as it exits, or 0
	char path[SHARE_PATH_BYTES]; // absolute
};

// Starts a job that has only LD_PRELOAD and the MOSAIC_ variables: creates a pool with a keeper
// process as its host, or joins the pool in MOSAIC_JOIN. If a report is asked for, fills in
// `job_report` with this process as the writer.
bool launcher_start_job(struct share *share, struct job_report *job_report,
			struct problem *problem);

// Creates a pool with `settings`, and a keeper process as its host, for a descendant that has
// outlived its job's pool.
bool launcher_recreate_pool(struct share *share, const struct share_settings *settings,
			    struct problem *problem);

#endif
