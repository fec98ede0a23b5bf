// The *peers* of a run: the same user's other runs that are under one of its limits.
//
// Each run has a pool of its own, and writes the ids of its limits in that pool's segment. A new
// run lists the user's System V segments to find its peers, and tells each to list them again. So
// there is no daemon, file or lock, and a run is a peer for exactly as long as its pool exists.
// Another user can neither read such a segment nor make one that passes for it.
//
// Every host works out its own part by division.h, from the same figures. The peers of a host that
// is stopped or has been killed set its budget for it.
#ifndef HOST_PEERS_H
#define HOST_PEERS_H

#include "host/division.h"
#include "host/limit.h"

// Starts zeroed. Both arrays have `count` entries, and the first is the host's own run.
struct peers {
	struct claim *claims;
	struct peer *runs;
	size_t count;
	size_t claims_capacity_bytes;
	size_t runs_capacity_bytes;
	uint32_t arrivals; // the own segment's count at the last listing
};

// What peers_divide() has found.
struct peers_result {
	uint64_t part_bytes;  // the largest budget that the run may have; 0 if it has no peer
	uint64_t room_bytes;  // the least room that any limit leaves it, given what its peers use
	uint64_t short_bytes; // of managed memory that its peers have, but not in RAM
};

// Publishes the run `share` as being under `limit`, reads its peers, and divides the limits. Also
// sets the budget of any peer whose host is absent. The pool's jobs use `load`. A run with no peer
// makes no system call here, except the first time.
struct peers_result peers_divide(struct peers *peers, struct share *share,
				 const struct limit *limit, struct limit_load load,
				 uint64_t now_ns);

// Says that the host of `share` is leaving. If its job has ended too, gives its part to any peers
// whose hosts are absent.
void peers_leave(struct peers *peers, struct share *share);

// Frees and zeroes `peers`.
void peers_finish(struct peers *peers);

#endif
