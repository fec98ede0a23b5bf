// The memory that Slurm allows on this node: to the job's allocation, and to the caller's step.
#ifndef HOST_SLURM_H
#define HOST_SLURM_H

#include <stdint.h>

// A size is 0 if there is no such limit. An id is the same for all processes under that limit, and
// is 0 if Slurm's variables name no job.
struct slurm_limits {
	uint64_t job_bytes; // for all steps together
	uint64_t job_id;
	uint64_t step_bytes; // for all tasks of the step together; only if it is the lower limit
	uint64_t step_id;
};

// Reads Slurm's variables from `environment`, which may be NULL. `rss_limit` is the caller's hard
// RLIMIT_RSS.
struct slurm_limits slurm_find_limits(char *const *environment, uint64_t rss_limit);

#endif
