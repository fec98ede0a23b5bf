// Snapshots of the pools that a user asked about.
//
// Pools are found among the kernel's shared memory segments and read directly. So a pool needs no
// socket or file to be seen, and is seen even if its host is stopped or dead.
#ifndef CLI_SAMPLE_H
#define CLI_SAMPLE_H

#include "display.h"
#include "host/problem.h"

// With neither field, all of the user's pools.
struct target {
	int pid; // of a host, a member, or any process that has the pool attached
	const char *socket;
};

// Starts zeroed.
struct sample {
	struct stats *pools;
	size_t count;
	uint64_t taken_ns;
};

// Fails if the target names a pool that cannot be read. A target of all pools may give none.
bool sample_take(struct sample *sample, const struct target *target, struct problem *problem);
void sample_finish(struct sample *sample);

// Attaches to a pool that was not sampled through a socket.
bool sample_attach(struct share *share, const struct stats *pool);

// Pairs one pool of `now` with its snapshot in `before`, if it has one.
struct interval sample_interval(const struct sample *now, size_t index,
				const struct sample *before);

#endif
