// The memory limits that this process is under: those of its cgroups, Slurm's, and the machine's
// RAM.
#ifndef HOST_LIMIT_H
#define HOST_LIMIT_H

#include <stdbool.h>
#include <stdint.h>

enum { LIMIT_PATH_BYTES = 512 };

// Where the limits are. This does not change while a job runs.
struct limits {
	const char *root;		      // put before every path: "" except in tests
	bool legacy;			      // the memory controller is in a version 1 hierarchy
	char mount_point[LIMIT_PATH_BYTES];   // of that hierarchy; empty if it is not mounted
	char mounted_group[LIMIT_PATH_BYTES]; // the cgroup that appears at `mount_point`
	uint64_t slurm_bytes;		      // 0 for none
};

// The RAM that the pool's jobs use and the kernel cannot reclaim.
struct limit_load {
	uint64_t pool_bytes;	// in the pool, so a smaller budget would free it
	uint64_t outside_bytes; // unmanaged, or overflow
};

// Each field is the least over all limits.
struct limit {
	uint64_t bytes;	     // the limit itself
	uint64_t room_bytes; // the limit, less all unreclaimable memory under it but the pool's
};

// Fills `limits`. Slurm's variables are read from `environment`, which may be NULL. `root` is kept.
void limits_find(struct limits *limits, const char *root, char *const *environment);

// Reads the present limits, and the room that they leave for a pool whose jobs use `load`.
struct limit limits_read(const struct limits *limits, struct limit_load load);

// Returns whether the cpu.max of this process's version 2 cgroup, or of one above it, allows less
// than two processors.
bool limits_allow_under_two_cpus(const struct limits *limits);

#endif
