// How much freed memory the heap may keep for the next allocation.
//
// Memory that is kept saves the faults of a first touch. But the engine cannot tell that it is
// free, so in a full pool it is written out, and read back only to be overwritten.
#ifndef HEAP_SLACK_H
#define HEAP_SLACK_H

#include "share/share.h"

struct slack {
	size_t bytes;
	bool tight; // the pool is nearly full, and pages may be away
};

// Names the pool, once this process has one.
void slack_follow(const struct share *share);

struct slack slack_now(void);

// Whether a block's first page, which nearly every program uses, is out of RAM.
bool slack_is_away(const void *block);

#endif
