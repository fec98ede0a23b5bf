// Snapshots of the pools that a user asked about.
//
// Pools are found among the kernel's shared memory segments and read directly. So a pool needs no
// socket or file to be seen, and is seen even if its host is stopped or dead.
#ifndef CLI_SAMPLE_H
#define CLI_SAMPLE_H

#include "display.h"
#include "host/problem.h"

// Which pool to sample. With neither field set, it means all of the user's pools.
struct target {
	int pid;	    // of a host, a member, or any process that has the pool attached
	const char *socket; // a host's
};

// A snapshot of each pool of a target. Starts zeroed.
struct sample {
	struct stats *pools;
	size_t count;
	uint64_t taken_ns;
};

// Fills an empty `sample`. Returns false, and fills `problem`, if `target` names a pool that cannot
// be read. A target of all pools may give none. Either way the caller calls sample_finish().
bool sample_take(struct sample *sample, const struct target *target, struct problem *problem);

// Frees the snapshots, and leaves `sample` empty.
void sample_finish(struct sample *sample);

// Attaches `share` to the segment of `pool`, which must not have been sampled through a socket.
// Returns false if the pool has ended.
bool sample_attach(struct share *share, const struct stats *pool);

// Pairs the pool at `index` of `now` with its snapshot in `before`, or with NULL if that has none.
struct interval sample_interval(const struct sample *now, size_t index,
				const struct sample *before);

#endif
