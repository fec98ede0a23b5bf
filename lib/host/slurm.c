// The variables are those of sbatch(1) and srun(1), under "Output environment variables". A step
// inherits the job's SLURM_MEM_PER_*, and has its own SLURM_CPUS_ON_NODE and SLURM_GPUS_ON_NODE.
#include "host/slurm.h"

#include "host/amount.h"
#include "os/environment.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

// No node has 2^60 bytes. A limit this large, RLIM_INFINITY included, is none.
enum { LIMIT_BITS = 60 };

// Slurm's counts and sizes must be below 2^30, so that no unit makes one overflow.
static bool is_too_large(uint64_t number)
{
	return number >> 30;
}

// Returns the whole number in the variable `name`, or 0 if it has anything else.
static uint64_t read_count(char *const *environment, const char *name)
{
	char *rest;
	uint64_t number = strtoull(environment_get(environment, name) ?: "", &rest, 10);
	return *rest || is_too_large(number) ? 0 : number;
}

// Returns the size in the variable `name`, in KiB, or 0 if it has none. Slurm gives a number of
// MiB, and a wrapper may pass on the K, M, G or T that --mem was given. This is not size_parse()'s
// grammar, which has fractions and percentages, and takes a bare number for bytes.
static uint64_t read_kib(char *const *environment, const char *name)
{
	static const char units[] = "KMGT";
	char *rest;
	uint64_t number = strtoull(environment_get(environment, name) ?: "", &rest, 10);
	const char *unit = strchr(units, *rest ? *rest & ~('a' - 'A') : 'M');
	if (!unit || !*unit || (*rest && rest[1]) || is_too_large(number))
		return 0;
	return number << 10 * (unit - units);
}

// Returns `count` times `kib`, in bytes, or 0 if that is too large to be a limit.
static uint64_t bytes_of(uint64_t kib, uint64_t count)
{
	uint64_t bytes;
	return __builtin_mul_overflow(kib, count << 10, &bytes) || bytes >> LIMIT_BITS ? 0 : bytes;
}

// Returns the item after the first of a comma-separated list, or NULL.
static const char *next_item(const char *list)
{
	const char *comma = strchr(list, ',');
	return comma ? comma + 1 : NULL;
}

// Returns the job's processors on this node. SLURM_JOB_CPUS_PER_NODE lists every node's, as in
// "72(x2),36", but a step's SLURM_NODEID counts only the step's nodes and so is no index into it.
// This takes the smallest node that could hold the step.
static uint64_t job_cpus(char *const *environment, uint64_t step_cpus)
{
	uint64_t least = 0;
	for (const char *item = environment_get(environment, "SLURM_JOB_CPUS_PER_NODE"); item;
	     item = next_item(item)) {
		uint64_t cpus = strtoull(item, NULL, 10);
		if (cpus >= step_cpus && !is_too_large(cpus) && (!least || cpus < least))
			least = cpus;
	}
	return least ?: step_cpus;
}

// Returns the job's GPUs on this node. SLURM_JOB_GPUS lists their numbers on the first node.
static uint64_t job_gpus(char *const *environment, uint64_t step_gpus)
{
	uint64_t gpus = 0;
	for (const char *item = environment_get(environment, "SLURM_JOB_GPUS"); item && *item;
	     item = next_item(item))
		gpus++;
	return MAX(gpus, step_gpus);
}

// Sets both sizes from the variables. A size of 0 is also how Slurm says "all of the node".
static struct slurm_limits read_sizes(char *const *environment)
{
	uint64_t kib = read_kib(environment, "SLURM_MEM_PER_NODE"), in_job = 1, in_step = 1;
	if (!kib && (kib = read_kib(environment, "SLURM_MEM_PER_GPU"))) {
		in_step = read_count(environment, "SLURM_GPUS_ON_NODE");
		in_job = job_gpus(environment, in_step);
	} else if (!kib) {
		kib = read_kib(environment, "SLURM_MEM_PER_CPU");
		in_step = read_count(environment, "SLURM_CPUS_ON_NODE");
		if (!in_step)
			in_step = read_count(environment, "SLURM_CPUS_PER_TASK") ?: 1;
		in_job = job_cpus(environment, in_step);
	}
	return (struct slurm_limits){.job_bytes = bytes_of(kib, in_job),
				     .step_bytes = bytes_of(kib, in_step)};
}

struct slurm_limits slurm_find_limits(char *const *environment, uint64_t rss_limit)
{
	struct slurm_limits limits = read_sizes(environment);
	uint32_t job =
		(uint32_t)strtoul(environment_get(environment, "SLURM_JOB_ID") ?: "", NULL, 10);
	if (job) {
		// The batch script is a step too, and has no number. It takes 1, and step N takes N
		// + 2.
		const char *step = environment_get(environment, "SLURM_STEP_ID");
		uint32_t step_number = step ? (uint32_t)strtoul(step, NULL, 10) + 2 : 1;
		limits.job_id = job;
		limits.step_id = (uint64_t)step_number << 32 | job;
	}
	// No variable has a step's own --mem, and Slurm 22.05 sets none at all for an srun that
	// makes its own allocation. But slurmstepd sets RLIMIT_RSS to the step's memory on the
	// node, for programs to read (set_user_limits() in its ulimits.c). Linux ignores that
	// limit.
	if (environment_get(environment, "SLURMD_NODENAME") && !(rss_limit >> LIMIT_BITS))
		limits.step_bytes = rss_limit;
	if (limits.job_bytes && limits.step_bytes >= limits.job_bytes)
		limits.step_bytes = 0;
	return limits;
}
