// The memory limits that this process is under: those of its cgroups, Slurm's, and the machine's.
#ifndef HOST_LIMIT_H
#define HOST_LIMIT_H

#include <stdbool.h>
#include <stdint.h>

enum { LIMIT_PATH_BYTES = 512 };

// What does not change while a job runs.
struct limits {
	const char *root;		    // put before every path: "" but in tests
	bool legacy;			    // the memory controller is in a version 1 hierarchy
	char mount_point[LIMIT_PATH_BYTES]; // empty if it is not mounted
	char mounted_group[LIMIT_PATH_BYTES];
	uint64_t slurm_bytes; // 0 for none
};

// What the pool's jobs hold that the kernel cannot reclaim.
struct limit_load {
	uint64_t pool_bytes; // can be given back
	uint64_t outside_bytes;
};

// Each is the least over all limits.
struct limit {
	uint64_t bytes;
	uint64_t room_bytes; // less what anything but the pool cannot give back
};

void limits_find(struct limits *limits, const char *root, char *const *environment);
struct limit limits_read(const struct limits *limits, struct limit_load load);

// Whether a version 2 cgroup allows the time of fewer than two processors.
bool limits_allow_under_two_cpus(const struct limits *limits);

#endif
