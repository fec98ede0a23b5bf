// The memory limits that this process is under: those of its cgroups, Slurm's, and the machine's
// RAM.
#ifndef HOST_LIMIT_H
#define HOST_LIMIT_H

#include "host/slurm.h"
#include "share/share.h"

#include <stdbool.h>
#include <stdint.h>

enum { LIMIT_PATH_BYTES = 512 };

// Where the limits are. This does not change while a job runs.
struct limits {
	const char *root;		      // put before every path: "" except in tests
	bool legacy;			      // the memory controller is in a version 1 hierarchy
	char mount_point[LIMIT_PATH_BYTES];   // of that hierarchy; empty if it is not mounted
	char mounted_group[LIMIT_PATH_BYTES]; // the cgroup that appears at `mount_point`
	struct slurm_limits slurm;
};

// The RAM that the pool's jobs use.
struct limit_load {
	uint64_t pool_bytes; // in the pool and not reclaimable, so a smaller budget would free it
	uint64_t outside_bytes; // unmanaged and not reclaimable, or overflow
	uint64_t mapped_bytes;	// the rest of their resident sets: code and mapped files
};

// One limit.
struct limit_entry {
	enum share_limit_source source;
	uint64_t id; // the same for all processes under this limit; 0 if it is not to be divided
	uint64_t bytes;
	uint64_t room_bytes; // `bytes`, less all unreclaimable memory under it but the pool's
};

struct limit {
	uint64_t bytes;			// the lowest limit
	enum share_limit_source source; // of the lowest limit
	uint64_t room_bytes;		// the least room under any limit
	uint64_t most_mapped_bytes; // how much of a load's `mapped_bytes` counts against Slurm's
				    // limits
	unsigned count;
	struct limit_entry each[SHARE_LIMITS]; // the machine's RAM is the first
};

// Fills `limits`. Slurm's variables are read from `environment`, which may be NULL. `root` is kept.
void limits_find(struct limits *limits, const char *root, char *const *environment);

// Reads the present limits, and the room that they leave for a pool whose jobs use `load`. Nothing
// says what other programs use of Slurm's limits, so their room allows only for `load`.
struct limit limits_read(const struct limits *limits, struct limit_load load);

// Returns how much of `load`, besides the pool, counts against one of Slurm's limits.
uint64_t limit_slurm_outside(const struct limit *limit, struct limit_load load);

// Returns whether this process is in a container, whose limit may be one that it cannot see.
bool limits_may_be_hidden(const struct limits *limits, char *const *environment);

// What this process's cgroup can say of why a job was killed. A figure that is not known is 0.
struct limit_events {
	uint64_t kills;	       // of processes, by the kernel for lack of memory, so far
	uint64_t shared_bytes; // of shared memory and tmpfs files, now
};

// Reads the present figures.
struct limit_events limits_read_events(const struct limits *limits);

// Returns whether the cpu.max of this process's version 2 cgroup, or of one above it, allows less
// than two processors.
bool limits_allow_under_two_cpus(const struct limits *limits);

#endif
