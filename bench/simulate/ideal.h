// Two ideal policies to compare with. They see every access, may put any page in any frame, and
// read nothing ahead.
#ifndef SIMULATE_IDEAL_H
#define SIMULATE_IDEAL_H

#include "tape.h"

enum ideal {
	IDEAL_LRU,    // evicts the page used longest ago
	IDEAL_BELADY, // evicts the page needed furthest ahead, which makes the fewest reads
};

// Plays `tape` under `ideal` with `frames` frames, and fills `costs`. Returns 0 or -ENOMEM.
int ideal_play(const struct tape *tape, enum ideal ideal, uint64_t frames, struct costs *costs);

#endif
