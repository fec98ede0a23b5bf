// An engine with no bytes: it plays a tape to the real pool, space and policy, and counts the
// costs.
//
// It drives policy in the order that lib/engine/uffd does. But the program waits while the handler
// works, every read and write ends at once, and the store never fills or compresses.
#ifndef SIMULATE_PAGER_H
#define SIMULATE_PAGER_H

#include "share/member.h"
#include "tape.h"

struct pager_settings {
	uint64_t budget_bytes;
	enum mosaic_hash hash;
	uint64_t seed; // of the hash
	enum share_stamps stamps;
	bool read_ahead; // including prefetch
	bool sees_all;	 // Every access gives a new stamp, so nothing is parked or done in batches.
};

// Plays `tape` in a new pool, and fills `costs`. Returns 0 or a negative errno. Not reentrant.
int pager_play(const struct tape *tape, const struct pager_settings *settings, struct costs *costs);

// Creates a pool whose hash has a fixed seed, so that placements repeat from run to run. Returns 0
// or a negative errno.
int pager_make_pool(struct share *share, const struct pager_settings *settings);

// Takes the next member slot of a pool from pager_make_pool(). The member counts as alive, although
// it has no thread.
struct membership pager_add_member(struct share *share);

#endif
