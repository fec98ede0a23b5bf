// An engine with no bytes: it plays a tape to the real pool, space and policy, and counts.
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
	uint64_t seed;
	enum share_stamps stamps;
	bool read_ahead;
	bool sees_all; // every access gives a fresh stamp, so nothing is parked or done in batches
};

// These return 0 or a negative errno.
int pager_make_pool(struct share *share, const struct pager_settings *settings);
int pager_play(const struct tape *tape, const struct pager_settings *settings, struct costs *costs);

// The next place in such a pool, for a member that no thread stands behind.
struct membership pager_take_place(struct share *share);

#endif
